package tests.token

import data.personas

cases := [
	{
		"operations": ["validate_token", "check_token", "revoke_token"],
		"input": {"target": null},
		"admits": personas.everyone,
	},
	{
		"operations": ["validate_token", "check_token", "revoke_token"],
		"input": {"target": {"user_id": "me"}},
		"admits": personas.everyone,
	},
	{"operations": ["check_token"], "input": {"target": {"user_id": "you"}}, "admits": personas.global_readers},
	{"operations": ["revoke_token"], "input": {"target": {"user_id": "you"}}, "admits": personas.admins},
	{
		"operations": ["validate_token"],
		"input": {"target": {"user_id": "you"}},
		"admits": (personas.global_readers | personas.services),
	},
	{
		"operations": ["list_revoke_events", "revocation_list"],
		"admits": (personas.admins | personas.services) - personas.on_domain,
	},
	{"operations": ["token_issue"], "admits": personas.everyone},
]

test_every_persona if personas.surprises(cases) == set()
