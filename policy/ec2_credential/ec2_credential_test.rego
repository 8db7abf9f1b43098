package tests.ec2_credential

import data.personas

cases := [
	{
		"operations": ["ec2_get_credential", "ec2_delete_credential"],
		"input": {"target": null},
		"admits": personas.everyone,
	},
	{
		"operations": ["ec2_get_credential"],
		"input": {"target": {"user_id": "me"}, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["ec2_get_credential"],
		"input": {"target": {"user_id": "you"}, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["ec2_delete_credential"],
		"input": {"target": {"user_id": "you"}, "parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.cloud_admins,
	},
	{
		"operations": ["ec2_create_credential"],
		"input": {"target": {"user_id": "you"}},
		"admits": personas.cloud_admins,
	},
	{
		"operations": ["ec2_create_credential", "ec2_delete_credential"],
		"input": {"target": {"user_id": "me"}},
		"admits": (personas.cloud_admins | {"system_manager", "system_member", "project_manager", "project_member"}),
	},
	{
		"operations": ["ec2_list_credentials"],
		"input": {"parent": {"id": "me", "domain_id": "home"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["ec2_list_credentials"],
		"input": {"target": {"user_id": "me"}, "parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.cloud_readers,
	},
	{"operations": ["s3tokens_validate", "ec2tokens_validate"], "admits": (personas.admins | personas.services)},
]

test_every_persona if personas.surprises(cases) == set()
