package tests.service

import data.personas

cases := [
	{"operations": ["create_service", "update_service", "delete_service"], "admits": personas.cloud_admins},
	{"operations": ["get_service", "list_services"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
