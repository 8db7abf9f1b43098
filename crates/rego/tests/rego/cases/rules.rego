package rules_test

import future.keywords.and
import future.keywords.or

teams := [{"site": "north", "name": "db"}, {"site": "north", "name": "web"}, {"site": "south", "name": "db"}]

quota(roles) := 50 if {
	roles[_] == "operator"
} else := 5 if {
	some role in roles
	startswith(role, "mem")
} else := 0

test_else_follows_a_loop_that_finds_nothing if {
	[quota(["a", "operator"]), quota(["a", "member"]), quota(["a"]), quota([])] == [50, 5, 0, 0]
}

by_site[team.site] contains team.name if some team in teams

test_a_keyed_set_gathers_members if by_site == {"north": {"db", "web"}, "south": {"db"}}

test_a_keyed_set_is_read_by_a_variable if {
	site := teams[0].site
	"web" in by_site[site]
}

nested[team.site][team.name] := position if some position, team in teams

nested.east.cache := 9

test_heads_with_several_keys_merge if {
	nested == {"east": {"cache": 9}, "north": {"db": 0, "web": 1}, "south": {"db": 2}}
}

twice(x, x) := true

test_a_repeated_parameter_must_agree if {
	twice("a", "a")
	not twice("a", "b")
}

first([x, _]) := x

test_a_parameter_may_be_a_pattern if first([1, 2]) == 1

default names := {upper(team.name) | some team in teams}

names := input.names

test_a_default_may_be_a_comprehension if names == {"DB", "WEB"}

test_a_default_yields_to_a_definition if names == 1 with input.names as 1

default label(_) := "none"

label(x) := x if is_string(x)

test_a_function_may_have_a_default if [label("a"), label(1)] == ["a", "none"]

tenants.north.settings := {"closed": true}

tenants.south.settings := {"closed": false}

test_a_key_picks_among_rules if [team.name | some team in teams; tenants[team.site].settings.closed] == ["db", "web"]

nothing contains team if {
	some team in teams
	team.site == "west"
}

test_a_set_without_members_is_defined if nothing == set()

disputed := team.name if some team in teams

guarded if {
	disputed == "db"
	input.kind == "special"
}

guarded if {
	disputed == "web"
	input.kind == "a" or input.kind == "b"
}

guarded if {
	disputed == "dns"
	input.size and input.kind
}

test_a_conflict_does_not_count_where_a_simple_test_fails if {
	not guarded
	not guarded with input.kind as "plain"
}

owner[team.site] := team.name if some team in teams

test_a_conflict_under_another_key_does_not_count if owner.south == "db"

shout(text) := upper(text)

whisper(text) := lower(text)

test_with_replaces_functions_and_documents if {
	shout("Ab") == "ab" with shout as whisper
	shout("Ab") == "x" with upper as "x"
	by_site == {"west": {"dns"}} with teams as [{"site": "west", "name": "dns"}]
	shout("Ab") == "AB"
}

# METADATA
# title: Freeze
# custom:
#   until: 2031-05-06
#   label: "2031-05-06"
freeze := rego.metadata.rule().custom

test_a_date_in_metadata_is_a_time if freeze == {"until": "2031-05-06T00:00:00Z", "label": "2031-05-06"}
