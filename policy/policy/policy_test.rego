package tests.policy

import data.personas

cases := [
	{"operations": ["create_policy", "update_policy", "delete_policy"], "admits": personas.cloud_admins},
	{"operations": ["get_policy", "list_policies"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
