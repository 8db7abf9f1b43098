package tests.project_endpoint

import data.personas

cases := [
	{"operations": ["add_endpoint_to_project", "remove_endpoint_from_project"], "admits": personas.cloud_admins},
	{
		"operations": ["list_projects_for_endpoint", "check_endpoint_in_project", "list_endpoints_for_project"],
		"admits": personas.cloud_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
