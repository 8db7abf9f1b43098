package tests.policy_association

import data.personas

cases := [
	{
		"operations": [
			"create_policy_association_for_endpoint", "delete_policy_association_for_endpoint",
			"create_policy_association_for_service", "delete_policy_association_for_service",
			"create_policy_association_for_region_and_service",
			"delete_policy_association_for_region_and_service",
		],
		"admits": personas.cloud_admins,
	},
	{
		"operations": [
			"check_policy_association_for_endpoint", "check_policy_association_for_service",
			"check_policy_association_for_region_and_service", "get_policy_for_endpoint",
			"list_endpoints_for_policy",
		],
		"admits": personas.cloud_readers,
	},
]

test_every_persona if personas.surprises(cases) == set()
