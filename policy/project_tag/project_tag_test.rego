package tests.project_tag

import data.personas

cases := [
	{
		"operations": ["list_project_tags", "get_project_tag"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["list_project_tags", "get_project_tag"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["list_project_tags", "get_project_tag"],
		"input": {"target": null},
		"admits": personas.global_readers,
	},
	{
		"operations": ["update_project_tags", "create_project_tag", "delete_project_tags", "delete_project_tag"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["update_project_tags", "create_project_tag", "delete_project_tags", "delete_project_tag"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.admins,
	},
	{
		"operations": ["update_project_tags", "create_project_tag", "delete_project_tags", "delete_project_tag"],
		"input": {"target": null},
		"admits": personas.admins,
	},
	{
		"operations": ["list_project_tags", "get_project_tag"],
		"input": {"target": {"id": "mine", "domain_id": "ours"}},
		"admits": (personas.domain_readers | personas.on_project),
	},
	{
		"operations": ["list_project_tags", "get_project_tag"],
		"input": {"target": {"id": "ours", "domain_id": null}},
		"admits": personas.global_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
