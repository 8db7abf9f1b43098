package tests.credential

import data.personas

cases := [
	{
		"operations": ["get_credential", "create_credential", "update_credential", "delete_credential"],
		"input": {"target": {"user_id": "me"}},
		"admits": personas.everyone,
	},
	{"operations": ["get_credential"], "input": {"target": {"user_id": "you"}}, "admits": personas.global_readers},
	{
		"operations": ["create_credential", "update_credential", "delete_credential"],
		"input": {"target": {"user_id": "you"}},
		"admits": personas.admins,
	},
	{
		"operations": ["list_credentials"],
		"admits": personas.everyone - {"system_service"},
		"rules": {name: [{"targetFilter": {"user_id": "me"}}] | some name in (personas.everyone - personas.global_readers)},
	},
]

test_every_persona if personas.surprises(cases) == set()
