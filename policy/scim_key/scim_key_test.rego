package tests.scim_key

import data.personas

operations := ["scim_key_list", "scim_key_show", "scim_key_create", "scim_key_delete"]

cases := [
	{
		"operations": operations,
		"input": {"request": {"params": {"domain_id": "ours"}}},
		"admits": personas.domain_managers,
	},
	{
		"operations": operations,
		"input": {"request": {"params": {"domain_id": "theirs"}}},
		"admits": personas.cloud_admins,
	},
]

test_every_persona if personas.surprises(cases) == set()
