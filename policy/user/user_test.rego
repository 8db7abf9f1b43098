package tests.user

import data.personas

cases := [
	{
		"operations": ["get_user"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["get_user"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{"operations": ["get_user"], "input": {"target": null}, "admits": personas.global_readers},
	{
		"operations": ["create_user", "update_user", "delete_user"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["create_user", "update_user", "delete_user"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.admins,
	},
	{
		"operations": ["create_user", "update_user", "delete_user"],
		"input": {"target": null},
		"admits": personas.admins,
	},
	{
		"operations": ["create_user", "create_group", "create_project"],
		"input": {"target": {"id": "x", "domain_id": "ours"}, "changed": ["domain_id", "name"]},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["create_user", "create_group", "create_project"],
		"input": {"target": {"id": "x", "domain_id": "ours"}, "changed": ["name"]},
		"admits": personas.admins,
	},
	{
		"operations": ["get_user", "revoke_tokens_for_user"],
		"input": {"target": {"id": "me", "domain_id": "home"}},
		"admits": personas.everyone,
	},
	{
		"operations": ["revoke_tokens_for_user"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.admins,
	},
	{
		"operations": ["list_users"],
		"input": {"target": {"domain_id": "theirs"}},
		"admits": personas.domain_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{"operations": ["list_projects_for_user", "list_domains_for_user"], "admits": personas.everyone},
]

test_every_persona if personas.surprises(cases) == set()
