package tests.application_credential

import data.personas

cases := [
	{
		"operations": ["get_application_credential", "delete_application_credential"],
		"input": {"target": {"user_id": "me"}, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["get_application_credential", "delete_application_credential"],
		"input": {"target": null, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["get_application_credential"],
		"input": {"target": {"user_id": "you"}, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["delete_application_credential"],
		"input": {"target": {"user_id": "you"}, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.cloud_admins,
	},
	{
		"operations": ["get_application_credential"],
		"input": {"target": null, "parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["create_application_credential"],
		"input": {"target": {"user_id": "me"}},
		"admits": personas.without_domain - personas.on_system,
	},
	{"operations": ["create_application_credential"], "input": {"target": {"user_id": "you"}}, "admits": set()},
	{
		"operations": ["list_application_credentials"],
		"input": {"parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["list_application_credentials"],
		"input": {"target": {"user_id": "me"}, "parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.cloud_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
