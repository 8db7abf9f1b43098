package tests.group

import data.personas

cases := [
	{
		"operations": ["get_group"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["get_group"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{"operations": ["get_group"], "input": {"target": null}, "admits": personas.global_readers},
	{
		"operations": ["list_users_in_group", "list_groups_for_user"],
		"input": {"parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{
		"operations": ["list_users_in_group", "list_groups_for_user"],
		"input": {"parent": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{
		"operations": ["list_users_in_group", "list_groups_for_user"],
		"input": {"parent": null},
		"admits": personas.global_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{
		"operations": ["create_group", "update_group"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["create_group", "update_group"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.admins,
	},
	{"operations": ["create_group", "update_group"], "input": {"target": null}, "admits": personas.admins},
	{
		"operations": ["delete_group"],
		"input": {"target": {"id": "x", "domain_id": "ours"}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["delete_group"],
		"input": {"target": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.admins,
	},
	{"operations": ["delete_group"], "input": {"target": null}, "admits": personas.everyone},
	{
		"operations": ["list_groups_for_user"],
		"input": {"parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.everyone,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{
		"operations": ["list_groups"],
		"input": {"target": {"domain_id": "theirs"}},
		"admits": personas.domain_readers,
		"rules": personas.narrowed_to_domain("domain_id"),
	},
	{
		"operations": ["add_user_to_group", "remove_user_from_group"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "group": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["add_user_to_group", "remove_user_from_group"],
		"input": {"target": {"user": {"id": "x", "domain_id": "theirs"}, "group": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.admins,
	},
	{
		"operations": ["add_user_to_group", "remove_user_from_group"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "group": {"id": "x", "domain_id": "theirs"}}},
		"admits": personas.admins,
	},
	{
		"operations": ["add_user_to_group", "remove_user_from_group"],
		"input": {"target": {"user": null, "group": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.admins,
	},
	{
		"operations": ["check_user_in_group"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "group": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["check_user_in_group"],
		"input": {"target": {"user": {"id": "x", "domain_id": "theirs"}, "group": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["check_user_in_group"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "group": {"id": "x", "domain_id": "theirs"}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["check_user_in_group"],
		"input": {"target": {"user": null, "group": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.global_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
