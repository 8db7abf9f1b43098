package tests.role

import data.personas

cases := [
	{
		"operations": ["get_role", "update_role", "delete_role"],
		"input": {"target": null},
		"admits": personas.everyone,
	},
	{
		"operations": ["get_role"],
		"input": {"target": {"name": "member", "domain_id": null}},
		"admits": (personas.global_readers | {"domain_manager", "project_manager"}),
	},
	{"operations": ["get_role"], "input": {"target": {"name": "admin"}}, "admits": personas.global_readers},
	{"operations": ["list_roles"], "admits": (personas.global_readers | {"domain_manager"})},
	{
		"operations": [
			"create_role", "update_role", "delete_role", "create_domain_role", "update_domain_role",
			"delete_domain_role",
		],
		"admits": personas.cloud_admins,
	},
	{"operations": ["get_domain_role", "list_domain_roles"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
