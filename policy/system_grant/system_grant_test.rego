package tests.system_grant

import data.personas

cases := [
	{
		"operations": ["list_system_grants_for_user"],
		"input": {"parent": {"user": null}, "request": {"params": {"user_id": "x"}}},
		"admits": personas.everyone,
	},
	{
		"operations": ["list_system_grants_for_group"],
		"input": {"parent": {"group": null}, "request": {"params": {"group_id": "x"}}},
		"admits": personas.everyone,
	},
	{
		"operations": [
			"check_system_grant_for_user", "create_system_grant_for_user", "revoke_system_grant_for_user",
			"check_system_grant_for_group", "create_system_grant_for_group", "revoke_system_grant_for_group",
		],
		"input": {"target": {"role": null}, "request": {"params": {"role_id": "x"}}},
		"admits": personas.everyone,
	},
	{
		"operations": ["revoke_system_grant_for_user"],
		"input": {"target": {"user": null}, "request": {"params": {"user_id": "x"}}},
		"admits": personas.cloud_admins,
	},
	{
		"operations": [
			"create_system_grant_for_user", "revoke_system_grant_for_user", "create_system_grant_for_group",
			"revoke_system_grant_for_group",
		],
		"admits": personas.cloud_admins,
	},
	{
		"operations": [
			"list_system_grants_for_user", "check_system_grant_for_user", "list_system_grants_for_group",
			"check_system_grant_for_group",
		],
		"admits": personas.cloud_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
