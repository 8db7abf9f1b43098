# The callers that every operation is tested as. They are all the user `me`, and those with a
# scope below the system have the domain `ours` or its project `mine`.
package personas

unscoped := {
	"user_id": "me", "user_domain_id": "home", "roles": [],
	"system": null, "domain_id": null, "project_id": null, "project_domain_id": null,
}

scopes := {
	"system": {"system": "all"},
	"domain": {"domain_id": "ours"},
	"project": {"project_id": "mine", "project_domain_id": "ours"},
}

# Names differ in case to show that it doesn't matter.
roles := {
	"admin": ["Admin", "manager", "member", "reader"],
	"manager": ["MANAGER", "member", "reader"],
	"member": ["member", "reader"],
	"reader": ["Reader"],
	"service": ["service"],
}

scoped := {concat("_", [scope, role]): object.union(object.union(unscoped, fields), {"roles": names}) |
	some scope, fields in scopes
	some role, names in roles
}

credentials := object.union(scoped, {"unscoped": unscoped})

# Not taken from `credentials`: the embedded interpreter follows only a short chain of rules.
everyone := {concat("_", [scope, role]) | some scope, _ in scopes; some role, _ in roles} | {"unscoped"}

on_system := {name | some name in everyone; startswith(name, "system_")}

on_domain := {name | some name in everyone; startswith(name, "domain_")}

on_project := {name | some name in everyone; startswith(name, "project_")}

services := {"system_service", "domain_service", "project_service"}

admins := {"system_admin", "domain_admin", "project_admin"}

cloud_admins := {"system_admin", "project_admin"}

system_readers := on_system - services

cloud_readers := cloud_admins | system_readers

# Who reads across all domains, who reads the domain `ours`, and who manages it.
global_readers := admins | system_readers

domain_readers := global_readers | (on_domain - services)

domain_managers := admins | {"domain_manager"}

without_domain := everyone - on_domain

# The decisions that differ from the cases. Each case has `operations`, the `input` without
# credentials, the personas that it `admits`, and `rules` by persona where lists are narrowed.
surprises(cases) := {[operation, name] |
	some case in cases
	some operation in case.operations
	some name, caller in credentials
	request := object.union(object.get(case, "input", {}), {"credentials": caller})
	actual := decision(operation) with input as request
	actual != expected(case, name)
	print(operation, "as", name, "gave", actual, "for", request)
}

decision(operation) := {
	"allow": [allow | allow := data.identity[operation].allow],
	"explained": count([v | some v in data.identity[operation].violation; startswith(v.msg, "You need ")]) > 0,
	"rules": [rules | rules := data.identity[operation].rules],
}

expected(case, name) := {
	"allow": [name in case.admits],
	"explained": count({name} & case.admits) == 0,
	"rules": [rules | rules := case.rules[name]],
}

# `rules` for a case in which domain-scoped callers see only their domain.
narrowed_to_domain(attribute) := {name: [{"targetFilter": {attribute: "ours"}}] | some name in on_domain}
