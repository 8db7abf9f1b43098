package tests.trust

import data.personas

cases := [
	{"operations": ["list_roles_for_trust"], "input": {"parent": null}, "admits": personas.everyone},
	{"operations": ["get_trust", "delete_trust"], "input": {"target": null}, "admits": personas.everyone},
	{
		"operations": ["create_trust"],
		"input": {"target": {"trustor_user_id": "me", "trustee_user_id": "you"}},
		"admits": personas.without_domain - personas.on_system,
	},
	{
		"operations": ["create_trust"],
		"input": {"target": {"trustor_user_id": "you", "trustee_user_id": "me"}},
		"admits": set(),
	},
	{
		"operations": ["get_trust", "delete_trust", "list_trusts_for_trustor"],
		"input": {"target": {"trustor_user_id": "me", "trustee_user_id": "you"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["get_trust", "list_trusts_for_trustee"],
		"input": {"target": {"trustor_user_id": "you", "trustee_user_id": "me"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["delete_trust"],
		"input": {"target": {"trustor_user_id": "you", "trustee_user_id": "me"}},
		"admits": personas.cloud_admins,
	},
	{
		"operations": ["list_trusts_for_trustor"],
		"input": {"target": {"trustor_user_id": "you", "trustee_user_id": "me"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["list_trusts_for_trustee"],
		"input": {"target": {"trustor_user_id": "me", "trustee_user_id": "you"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["get_trust"],
		"input": {"target": {"trustor_user_id": "you", "trustee_user_id": "them"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["list_roles_for_trust"],
		"input": {"parent": {"trustor_user_id": "me", "trustee_user_id": "you"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["get_role_for_trust"],
		"input": {"target": {"trust": {"trustor_user_id": "me", "trustee_user_id": "you"}}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["list_roles_for_trust"],
		"input": {"parent": {"trustor_user_id": "you", "trustee_user_id": "me"}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["get_role_for_trust"],
		"input": {"target": {"trust": {"trustor_user_id": "you", "trustee_user_id": "me"}}},
		"admits": personas.without_domain,
	},
	{
		"operations": ["list_roles_for_trust"],
		"input": {"parent": {"trustor_user_id": "you", "trustee_user_id": "them"}},
		"admits": personas.cloud_readers,
	},
	{
		"operations": ["get_role_for_trust"],
		"input": {"target": {"trust": {"trustor_user_id": "you", "trustee_user_id": "them"}}},
		"admits": personas.cloud_readers,
	},
	{"operations": ["get_role_for_trust"], "input": {"target": {"trust": null}}, "admits": personas.everyone},
	{"operations": ["list_trusts"], "admits": personas.cloud_readers},
]

test_every_persona if personas.surprises(cases) == set()
