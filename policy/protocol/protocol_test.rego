package tests.protocol

import data.personas

cases := [
	{"operations": ["create_protocol", "update_protocol", "delete_protocol"], "admits": personas.cloud_admins},
	{"operations": ["get_protocol", "list_protocols"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
