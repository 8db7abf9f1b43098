package tests.federation

import data.identity
import data.personas

shows := ["mapping_show", "identity_provider_show"]

updates := ["mapping_update", "identity_provider_update"]

writes := ["mapping_create", "identity_provider_create", "mapping_delete", "identity_provider_delete"]

ours := {"domain_id": "ours", "idp_id": "first"}

theirs := {"domain_id": "theirs"}

shared := {"domain_id": null}

own_and_global := [{"targetFilter": {"domain_id": "ours"}}, {"targetFilter": {"domain_id": null}}]

cases := [
	{
		"operations": ["mapping_list", "identity_provider_list"],
		"admits": personas.domain_readers,
		"rules": {name: own_and_global | some name in (personas.on_domain - personas.admins)},
	},
	{"operations": shows, "input": {"target": ours}, "admits": personas.domain_readers},
	{"operations": shows, "input": {"target": shared}, "admits": personas.domain_readers},
	{"operations": shows, "input": {"target": theirs}, "admits": personas.global_readers},
	{"operations": shows, "input": {"target": null}, "admits": personas.global_readers},
	{"operations": writes, "input": {"target": ours, "parent": shared}, "admits": personas.domain_managers},
	{"operations": writes, "input": {"target": shared}, "admits": personas.admins},
	{"operations": writes, "input": {"target": theirs}, "admits": personas.admins},
	{"operations": writes, "input": {"target": null}, "admits": personas.admins},
	{"operations": updates, "input": {"target": ours, "update": ours}, "admits": personas.domain_managers},
	{"operations": updates, "input": {"target": ours, "update": theirs}, "admits": personas.admins},
	{"operations": updates, "input": {"target": ours, "update": shared}, "admits": personas.admins},
	{"operations": updates, "input": {"target": theirs, "update": ours}, "admits": personas.admins},
	{"operations": updates, "input": {"target": shared, "update": ours}, "admits": personas.admins},
	{"operations": ["identity_provider_create"], "input": {"target": ours, "changed": ["id"]}, "admits": personas.admins},
	{"operations": ["mapping_create"], "input": {"target": ours, "parent": theirs}, "admits": personas.admins},
	{
		"operations": ["mapping_update"],
		"input": {"target": ours, "update": {"domain_id": "ours", "idp_id": "second"}, "parent": theirs},
		"admits": personas.admins,
	},
]

test_every_persona if personas.surprises(cases) == set()

refused(persona, target, field, role) if {
	request := {"credentials": personas.credentials[persona], "target": target, "update": target}
	violations := identity.mapping_update.violation with input as request
	count(violations) == 1
	some violation in violations
	violation.field == field
	contains(violation.msg, role)
}

test_mapping_update_gives_exactly_one_violation if {
	every persona in ["domain_manager", "domain_reader"] {
		refused(persona, theirs, "domain_id", "admin")
		refused(persona, shared, "role", "admin")
	}
	refused("domain_reader", ours, "role", "manager")
}
