package tests.scim

import data.personas

request(kind, right, id) := {
	"operation": {"kind": kind},
	"scim": {"domain_id": "ours", "container": "Users", "path": "/Users", "id": id, "right": right, "key_id": null},
}

managers := personas.admins | {"system_manager", "domain_manager"}

readers := personas.cloud_readers | (personas.on_domain - personas.services)

unlimited(names) := {name: {{}} | some name in names}

writes := [{"operations": operations, "input": request(kind, right, id), "admits": managers, "rules": unlimited(managers)} |
	some [kind, right, id] in [["create", "add", null], ["update", "modify", "u"], ["delete", "delete", "u"]]
	operations := [concat("_", ["scim", resource, kind]) | some resource in ["user", "group"]]
]

reads := [{"operations": operations, "input": request(kind, right, id), "admits": readers, "rules": unlimited(readers)} |
	some [kind, right, id] in [["list", "search", null], ["list", "read", null], ["show", "read", "u"]]
	operations := [concat("_", ["scim", resource, kind]) | some resource in ["user", "group"]]
]

elsewhere := {
	"operations": ["scim_user_show"],
	"input": object.union(request("show", "read", "u"), {"scim": {"domain_id": "theirs"}}),
	"admits": personas.cloud_readers,
	"rules": unlimited(personas.cloud_readers),
}

cases := array.concat(array.concat(writes, reads), [elsewhere, {"operations": ["scim_discover"], "admits": personas.everyone}])

test_every_persona if personas.surprises(cases) == set()

# The rules of a plain user of the domain.
rules_for(aci, given) := rules if {
	caller := object.union(personas.unscoped, {"user_domain_id": "ours"})
	rules := data.scim.rules with input as object.union(given, {"credentials": caller})
		with data.acis as [object.union({"rights": "all", "actors": ["any"]}, aci)]
}

test_a_list_is_narrowed_by_filter_path_and_actor if {
	aci := {"path": "/Users/a\"b", "actors": "self", "targetFilter": "a pr or b pr", "targetAttrs": "*"}
	expected := {"targetFilter": `(a pr or b pr) and id eq "a\"b" and id eq "me"`, "targetAttrs": "*"}
	rules_for(aci, request("list", "read", null)) == {expected}
}

test_an_actors_filter_is_left_to_the_server if {
	rules_for({"actors": [`filter=title eq "a=b"`]}, request("show", "read", "u")) == {{"actorFilter": `title eq "a=b"`}}
}

test_what_cannot_be_understood_grants_nothing if {
	show := request("show", "read", "u")
	rules_for({}, show) == {{}}
	every aci in [{"actors": ["anyone"]}, {"rights": "compare"}, {"path": "/Users/u/name"}, {"path": "/User"}] {
		rules_for(aci, show) == set()
	}
}
