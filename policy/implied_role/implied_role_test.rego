package tests.implied_role

import data.personas

cases := [
	{
		"operations": ["get_implied_role", "check_implied_role", "create_implied_role", "delete_implied_role"],
		"input": {"target": {"implied_role": null}, "request": {"params": {"implied_role_id": "x"}}},
		"admits": personas.everyone,
	},
	{"operations": ["list_implied_roles"], "input": {"parent": null}, "admits": personas.everyone},
	{"operations": ["create_implied_role", "delete_implied_role"], "admits": personas.cloud_admins},
	{
		"operations": ["get_implied_role", "list_implied_roles", "list_role_inference_rules", "check_implied_role"],
		"admits": personas.cloud_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
