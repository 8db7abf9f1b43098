package tests.endpoint_group

import data.personas

cases := [
	{
		"operations": [
			"create_endpoint_group", "update_endpoint_group", "delete_endpoint_group",
			"add_endpoint_group_to_project", "remove_endpoint_group_from_project",
		],
		"admits": personas.cloud_admins,
	},
	{
		"operations": [
			"list_endpoint_groups", "get_endpoint_group", "list_projects_associated_with_endpoint_group",
			"list_endpoints_associated_with_endpoint_group", "get_endpoint_group_in_project",
			"list_endpoint_groups_for_project",
		],
		"admits": personas.cloud_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
