package tests.limit

import data.personas

cases := [
	{"operations": ["update_limit", "delete_limit"], "input": {"target": null}, "admits": personas.everyone},
	{
		"operations": ["get_limit"],
		"input": {"target": {"project_id": "mine", "domain_id": null}, "parent": {"id": "x", "domain_id": "ours"}},
		"admits": personas.everyone - {"system_service", "unscoped"},
	},
	{
		"operations": ["get_limit"],
		"input": {"target": {"project_id": null, "domain_id": "ours"}, "parent": null},
		"admits": (personas.global_readers | personas.on_domain),
	},
	{
		"operations": ["get_limit"],
		"input": {"target": {"project_id": "x", "domain_id": null}, "parent": {"id": "x", "domain_id": "theirs"}},
		"admits": personas.global_readers,
	},
	{"operations": ["list_limits"], "admits": personas.everyone, "rules": limit_rules},
	{"operations": ["create_limits", "update_limit", "delete_limit"], "admits": personas.cloud_admins},
	{"operations": ["get_limit_model"], "admits": personas.everyone},
]

limit_rules[name] := [{"targetFilter": {"domain_id": "ours"}}, {"targetFilter": {"project_domain_id": "ours"}}] if {
	some name in {"domain_manager", "domain_member", "domain_reader"}
}

limit_rules[name] := [{"targetFilter": {"project_id": "mine"}}] if {
	some name in {"project_manager", "project_member", "project_reader"}
}

limit_rules[name] := [] if some name in {"unscoped"}

test_every_persona if personas.surprises(cases) == set()
