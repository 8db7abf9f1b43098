package tests.mapping

import data.personas

cases := [
	{"operations": ["create_mapping", "delete_mapping", "update_mapping"], "admits": personas.cloud_admins},
	{"operations": ["get_mapping", "list_mappings"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
