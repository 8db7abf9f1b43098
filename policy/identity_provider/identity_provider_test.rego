package tests.identity_provider

import data.personas

cases := [
	{
		"operations": ["create_identity_provider", "update_identity_provider", "delete_identity_provider"],
		"admits": personas.cloud_admins,
	},
	{"operations": ["list_identity_providers", "get_identity_provider"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
