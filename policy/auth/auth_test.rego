package tests.auth

import data.personas

cases := [
	{
		"operations": ["get_auth_catalog", "get_auth_projects", "get_auth_domains", "get_auth_system"],
		"admits": personas.everyone,
	},
]

test_every_persona if personas.surprises(cases) == set()
