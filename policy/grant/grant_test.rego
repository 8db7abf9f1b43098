package tests.grant

import data.personas

cases := [
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["list_grants"],
		"input": {"parent": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"group": {"id": "x", "domain_id": "ours"}, "domain": {"id": "ours"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.domain_managers,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"group": {"id": "x", "domain_id": "ours"}, "domain": {"id": "ours"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["list_grants"],
		"input": {"parent": {"group": {"id": "x", "domain_id": "ours"}, "domain": {"id": "ours"}}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "theirs"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.admins,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "theirs"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["list_grants"],
		"input": {"parent": {"user": {"id": "x", "domain_id": "theirs"}, "project": {"id": "x", "domain_id": "ours"}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"group": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "theirs"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.admins,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"group": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "theirs"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["list_grants"],
		"input": {"parent": {"group": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "theirs"}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "domain": {"id": "theirs"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.admins,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "domain": {"id": "theirs"}, "role": {"name": "member", "domain_id": null}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["list_grants"],
		"input": {"parent": {"user": {"id": "x", "domain_id": "ours"}, "domain": {"id": "theirs"}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"name": "admin", "domain_id": null}}},
		"admits": personas.admins,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"domain_id": "ours"}}},
		"admits": personas.domain_readers,
	},
	{
		"operations": ["check_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": {"domain_id": "theirs"}}},
		"admits": personas.global_readers,
	},
	{
		"operations": ["check_grant", "create_grant", "revoke_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": null}, "request": {"params": {"role_id": "x"}}},
		"admits": personas.everyone,
	},
	{
		"operations": ["create_grant", "revoke_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "ours"}, "project": {"id": "x", "domain_id": "ours"}, "role": null, "inherited": true}, "request": {"params": {"role_id": "x"}}},
		"admits": personas.admins,
	},
	{
		"operations": ["create_grant"],
		"input": {"target": {"user": {"id": "x", "domain_id": "theirs"}, "group": null}, "request": {"params": {"user_id": "x"}}},
		"admits": personas.admins,
	},
	{
		"operations": ["check_grant", "create_grant"],
		"input": {"target": {"user": null}, "request": {"params": {"user_id": "x"}}},
		"admits": personas.everyone,
	},
	{
		"operations": ["revoke_grant"],
		"input": {"target": {"user": null}, "request": {"params": {"user_id": "x"}}},
		"admits": personas.admins,
	},
	{
		"operations": ["list_grants"],
		"input": {"parent": {"user": null}, "request": {"params": {"user_id": "x"}}},
		"admits": personas.everyone,
	},
]

test_every_persona if personas.surprises(cases) == set()
