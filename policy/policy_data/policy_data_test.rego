package tests.policy_data

import data.personas

cases := [
	{"operations": ["policy_data_show", "policy_data_update", "policy_data_delete"], "admits": {"system_admin"}},
]

test_every_persona if personas.surprises(cases) == set()
