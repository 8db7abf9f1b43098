package tests.region

import data.personas

cases := [
	{"operations": ["create_region", "update_region", "delete_region"], "admits": personas.cloud_admins},
	{"operations": ["get_region", "list_regions"], "admits": personas.everyone},
]

test_every_persona if personas.surprises(cases) == set()
