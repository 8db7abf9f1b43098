package tests.access_rule

import data.personas

cases := [
	{
		"operations": ["get_access_rule", "list_access_rules", "delete_access_rule"],
		"input": {"parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["get_access_rule", "list_access_rules"],
		"input": {"target": {"user_id": "me"}, "parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.system_readers,
	},
	{
		"operations": ["delete_access_rule"],
		"input": {"parent": {"id": "x", "domain_id": "ours"}},
		"admits": {"system_admin"},
	},
]

test_every_persona if personas.surprises(cases) == set()
