# Corners of Rego in which engines might differ. Each `holds` must yield its name, and no `fails` may.
package site

import data.identity
import data.identity as helpers
import input.credentials.roles

deny contains concat(" ", ["holds", name]) if some name in holds

deny contains concat(" ", ["fails", name]) if some name in fails

is_one(x) if x == 1

anything(_) := true

size(x) := "small" if {
	x < 10
} else := "large"

sign(x) := "plus" if x > 0

sign(x) := "minus" if x < 0

unset if input.missing

unset_number := input.missing

holds contains "not of a reference" if not input.missing

holds contains "not of an equality" if not input.missing == "a"

holds contains "not of a rule" if not unset

holds contains "not of a membership" if not "z" in roles

holds contains "not of a false argument" if not is_string(input.request.secure)

holds contains "not in a comprehension" if [role | some role in roles; not startswith(role, `z`)] == roles

holds contains "not of a helper" if not helpers.is_caller(input.target.id)

holds contains "a local hides an import" if {
	identity := {"admin": 5}
	identity.admin == 5
}

holds contains "imports" if identity.admin == helpers.admin

holds contains "else and several definitions" if [size(1), size(11), sign(1), sign(-1)] == ["small", "large", "plus", "minus"]

holds contains "a comprehension skips the undefined" if [x.a | some x in [{"a": 1}, {}]] == [1]

holds contains "every" if every role in roles { role == "admin" }

holds contains "every of nothing" if every method in input.credentials.methods { method == "none" }

holds contains "a computed key" if {
	some key in ["id"]
	input.target[key] == "other"
}

holds contains "a whole object" if count(input.operation) == 4

holds contains "a header" if input.request.headers["x-ticket"] == "header-secret"

holds contains "ranges" if [numbers.range(3, 1), numbers.range(1, 1)] == [[3, 2, 1], [1]]

holds contains "sha256" if startswith(crypto.sha256("abc"), "ba7816bf8f01cfea")

holds contains "sprintf" if sprintf("%s %d %v %v %v 100%%", ["a", 1, "b", 2, true]) == "a 1 b 2 true 100%"

holds contains "networks" if net.cidr_contains("192.0.2.0/24", "192.0.2.7")

fails contains "not of a membership in the undefined" if not "a" in input.missing

fails contains "not of an inequality with the undefined" if not input.missing != "a"

fails contains "not of a function of the undefined" if not is_one(input.missing)

fails contains "not of a helper of the undefined" if not identity.is_caller(input.missing)

fails contains "not of a function of an undefined rule" if not is_one(unset_number)

fails contains "not of a nested call" if not count(input.missing) == 0

fails contains "not of an undefined key" if not input.target[input.missing]

fails contains "not of an array with a hole" if not input.target == [input.missing]

fails contains "every of the undefined" if every x in input.missing { x }

fails contains "every of null" if every x in input.update { x }

fails contains "a wildcard given the undefined" if anything(input.missing)

fails contains "membership of the undefined as a value" if is_boolean("a" in input.missing)

fails contains "a network test of null" if net.cidr_contains("192.0.2.0/24", input.request.remote_addr)

fails contains "an assignment of the undefined" if x := input.missing

fails contains "a wildcard assignment of the undefined" if _ := input.missing

fails contains "a pattern given the undefined" if [x, y] := [1, input.missing]

fails contains "a negation inside every" if every role in roles { not role in input.missing }

fails contains "a loop inside every" if every role in roles { some x in input.changed; x != role}

fails contains "a loop over the undefined" if some x in input.missing

fails contains "a loop over a string" if some x in input.target.id

fails contains "a string is no collection" if "o" in input.target.id

fails contains "the count of null" if count(input.update) == 0

fails contains "a false rule" if is_false

is_false := false if input.target

mixed := [input.target.id, 1, 2]

after_a_bad_sum contains sum_of if {
	some x in mixed
	sum_of := x + 1
}

after_a_bad_call contains text if {
	some x in array.reverse(mixed)
	text := upper(x)
}

by_name[name] := count(name) if some name in roles

nested.rule.head := input.target.id

holds contains "a loop goes on after bad arithmetic" if after_a_bad_sum == {2, 3}

holds contains "a loop goes on after a division by zero" if [(2 / x) | some x in [0, 1]] == [2]

holds contains "a loop goes on after a bad call" if after_a_bad_call == {"OTHER"}

holds contains "input after a loop that never ran" if {
	unused := [x | some x in []; input.target]
	input.target.id == "other"
}

holds contains "data after a loop that never ran" if {
	every x in [] { data.endpoints[x] }
	count(data.endpoints) > 0
}

holds contains "a pattern that does not fit is skipped" if [x | some [x] in [[1], input.target.id, [2, 3]]] == [1]

holds contains "an assignment of false" if {
	x := input.request.secure
	not x
}

holds contains "an assignment of a string" if x := "text"

holds contains "a comprehension skips an undefined assignment" if [1 | some x in [{"a": 1}, {}]; y := x.a] == [1]

holds contains "an object comprehension skips the undefined" if {"k": x.a | some x in [{"a": 1}, {}]} == {"k": 1}

holds contains "objects and nested heads" if [by_name, nested.rule.head] == [{"admin": 5}, "other"]

holds contains "values of different types compare" if [input.update < 1, 1 < input.target.id, 1 == 1.0] == [true, true, true]

holds contains "sets" if ({1, 2} | {3}) - ({1} & {1, 2}) == {2, 3}

holds contains "keys and values" if "id", "other" in input.target

holds contains "a wildcard loop" if input.credentials.roles[_] == "admin"

holds contains "a default from object.get" if object.get(input, ["target", "missing"], 7) == 7

holds contains "patterns" if [regex.match(`^o.*r$`, input.target.id), glob.match("o*", [], input.target.id)] == [true, true]

holds contains "another package by name" if data.identity[input.operation.name].allow

fails contains "a rule that another package lacks" if data.identity[input.operation.name].deny
