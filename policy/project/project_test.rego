package tests.project

import data.personas

cases := [
	{
		"operations": ["get_project"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["get_project"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{"operations": ["get_project"], "input": {"target": null}, "admits": personas.global_readers},
	{
		"operations": ["list_user_projects"],
		"input": {"parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["list_user_projects"],
		"input": {"parent": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{"operations": ["list_user_projects"], "input": {"parent": null}, "admits": personas.global_readers},
	{
		"operations": ["create_project", "update_project", "delete_project"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["create_project", "update_project", "delete_project"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.admins,
	},
	{
		"operations": ["create_project", "update_project", "delete_project"],
		"input": {"target": null},
		"admits": personas.admins,
	},
	{
		"operations": ["list_user_projects"],
		"input": {"parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.everyone,
	},
	{
		"operations": ["get_project"],
		"input": {"target": {"id": "mine", "domain_id": "ours"}},
		"admits": (personas.domain_readers | personas.on_project),
	},
	{
		"operations": ["get_project"],
		"input": {"target": {"id": "ours", "domain_id": null}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["create_project", "update_project", "delete_project"],
		"input": {"target": {"id": "ours", "domain_id": null}},
		"admits": personas.admins,
	},
	{
		"operations": ["list_projects"],
		"input": {"target": {"domain_id": "theirs"}},
		"admits": personas.domain_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
]

test_every_persona if personas.surprises(cases) == set()
