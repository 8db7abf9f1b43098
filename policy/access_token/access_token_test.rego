package tests.access_token

import data.personas

cases := [
	{
		"operations": [
			"authorize_request_token", "get_access_token", "get_access_token_role", "list_access_tokens",
			"list_access_token_roles",
		],
		"input": {"parent": {"id": "me", "domain_id": "home"}},
		"admits": {"project_admin"},
	},
	{"operations": ["delete_access_token"], "admits": personas.cloud_admins},
]

test_every_persona if personas.surprises(cases) == set()
