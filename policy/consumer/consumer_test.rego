package tests.consumer

import data.personas

cases := [
	{"operations": ["create_consumer", "update_consumer", "delete_consumer"], "admits": personas.cloud_admins},
	{"operations": ["get_consumer", "list_consumers"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
