package tests.domain_reach

import data.personas

stored := {"id": "x", "domain_id": "ours"}

grantable := [{"role": "manager", "domain_id": "ours"}, {"role": "reader", "domain_id": "ours"}]

beyond := [
	{"role": "reader", "domain_id": "theirs"},
	{"role": "reader", "domain_id": null},
	{"role": "admin", "domain_id": "ours"},
	{"role": "auditor", "domain_id": "ours"},
]

writes := [
	["update_user", {"target": stored, "changed": ["password"]}],
	["update_user", {"target": stored, "changed": ["options"]}],
	["update_user", {"target": stored, "changed": ["federated"]}],
	["update_user", {"target": stored, "changed": ["name"]}],
	["update_group", {"target": stored, "changed": ["name"]}],
	["add_user_to_group", {"operation": {"name": "add_user_to_group"}, "target": {"user": stored, "group": stored}}],
]

holding(write, holdings, admits) := {
	"operations": [write[0]],
	"input": object.union(write[1], {"parent": {"holdings": holdings}}),
	"admits": admits,
}

test_a_manager_acts_only_on_what_they_could_grant if {
	personas.surprises([holding(write, grantable, personas.domain_managers) | some write in writes]) == set()
	personas.surprises([holding(write, [held], personas.admins) | some write in writes; some held in beyond]) == set()
}

test_other_changes_stay_with_the_manager if {
	change := {"target": stored, "changed": ["description", "email", "enabled"]}
	operations := ["update_user", "update_group", "delete_user", "delete_group"]
	personas.surprises([holding([name, change], beyond, personas.domain_managers) | some name in operations]) == set()
}

known_to(domain_id, field, admits) := {
	"operations": ["create_user", "update_user"],
	"input": {"target": stored, "changed": ["domain_id", field], "parent": {"identities": [{"domain_id": domain_id}]}},
	"admits": admits,
}

test_only_the_domains_own_identities_are_the_managers if {
	every field in ["federated", "password"] {
		personas.surprises([
			known_to("ours", field, personas.domain_managers),
			known_to("theirs", field, personas.admins),
			known_to(null, field, personas.admins),
		]) == set()
	}
}
