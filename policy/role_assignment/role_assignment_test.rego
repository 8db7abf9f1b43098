package tests.role_assignment

import data.personas

cases := [
	{
		"operations": ["list_role_assignments"],
		"input": {"target": {"domain_id": "theirs"}},
		"admits": personas.domain_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{
		"operations": ["list_role_assignments_for_tree"],
		"input": {"target": {"scope.project.id": "x"}, "parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["list_role_assignments_for_tree"],
		"input": {"target": {"scope.project.id": "x"}, "parent": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["list_role_assignments_for_tree"],
		"input": {"target": {"scope.project.id": "x"}, "parent": {"id": "ours", "domain_id": null}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["list_role_assignments_for_tree"],
		"input": {"target": {"scope.project.id": "x"}, "parent": null},
		"admits": personas.everyone,
	},
	{
		"operations": ["list_role_assignments_for_tree"],
		"input": {"target": {}, "parent": null},
		"admits": personas.global_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
