package tests.registered_limit

import data.personas

cases := [
	{
		"operations": ["create_registered_limits", "update_registered_limit", "delete_registered_limit"],
		"admits": personas.cloud_admins,
	},
	{"operations": ["get_registered_limit", "list_registered_limits"], "admits": personas.everyone},
]

test_every_persona if personas.surprises(cases) == set()
