package tests.endpoint

import data.personas

cases := [
	{"operations": ["create_endpoint", "update_endpoint", "delete_endpoint"], "admits": personas.cloud_admins},
	{"operations": ["get_endpoint", "list_endpoints"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
