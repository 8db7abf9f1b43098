package tests.service_provider

import data.personas

cases := [
	{
		"operations": ["create_service_provider", "update_service_provider", "delete_service_provider"],
		"admits": personas.cloud_admins,
	},
	{"operations": ["list_service_providers", "get_service_provider"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
