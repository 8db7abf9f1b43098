package tests.domain

import data.personas

cases := [
	{"operations": ["list_domains"], "admits": personas.domain_readers, "rules": personas.narrowed_to_domain("id")},
	{
		"operations": ["get_domain"],
		"input": {"target": {"id": "ours"}},
		"admits": personas.everyone - {"system_service", "unscoped"},
	},
	{"operations": ["get_domain"], "input": {"target": {"id": "home"}}, "admits": personas.global_readers},
	{"operations": ["get_domain"], "input": {"target": null}, "admits": personas.global_readers},
	{"operations": ["update_domain", "delete_domain"], "input": {"target": null}, "admits": personas.everyone},
	{"operations": ["create_domain", "update_domain", "delete_domain"], "admits": personas.cloud_admins},
]

test_every_persona if personas.surprises(cases) == set()
