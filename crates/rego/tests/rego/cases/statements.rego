package statements_test

mixed := json.unmarshal(`[1, "two", null, {"a": [3]}]`)

test_not_covers_only_the_call if [x | some x in mixed; not startswith(x.name, "a")] == []

test_not_of_an_equality_covers_its_reference if count([x | some x in mixed; not x.name == "a"]) == 4

test_a_bad_argument_is_undefined if [(x + 1) | some x in mixed] == [2]

test_every_holds_for_nothing_and_fails_on_a_scalar if {
	holds := [i | some i, domain in json.unmarshal(`[[], {}, 1, [1], [2]]`); every item in domain { item == 1 }]
	holds == [0, 1, 3]
}

test_unification_binds_both_sides if {
	[a, 2, {"k": c}] = [1, b, {"k": 3}]
	[a, b, c] == [1, 2, 3]
}

test_statements_run_in_the_order_that_binds_their_variables if {
	y = x + 1
	x = 1
	y == 2
}

test_a_variable_in_two_references_joins_them if {
	left := {"a": 1, "b": 2}
	right := {"b": 2, "c": 1}
	{key | left[key] == right[key]} == {"b"}
}

test_a_comprehension_may_shadow_a_variable if {
	x := 1
	[x | some x in [2, 3]] == [2, 3]
	x == 1
}

test_sets_and_objects_are_listed_in_order if {
	[x | some x in {"b", 2, null, [], {"k": 1}, {1}, false}] == [null, false, 2, "b", [], {"k": 1}, {1}]
	[k | some k, _ in {"b": 1, "a": 2, "c": 3}] == ["a", "b", "c"]
}

test_a_whole_number_with_a_point_is_an_index if mixed[json.unmarshal("1.0")] == "two"

test_walk_reaches_every_value if [path | walk(mixed, [path, 3])] == [[3, "a", 0]]

test_a_template_string_spells_values if $"{mixed[1]} {mixed[3]} {mixed[9]}" == `two {"a": [3]} <undefined>`

test_arithmetic_is_as_exact_as_opas if {
	0.1 + 0.2 == 0.3
	9007199254740993 + 1 == 9007199254740994
	[7 / 2, -7 % 3, round(-2.5)] == [3.5, -1, -3]
	[x | some d in [0, 2]; x := 4 / d] == [2]
}

test_a_number_keeps_its_spelling if json.marshal([1.50, abs(1.50), 1e3, 1e21, 1e21 + 0]) == "[1.50,1.5,1e3,1e21,1000000000000000000000]"

test_a_string_may_hold_any_bytes if hex.encode(base64.decode("/wA=")) == "ff00"

test_the_union_of_no_objects_is_empty if object.union_n([]) == {}

test_a_set_gives_back_the_key if json.marshal({x | some x in [1.0, 2]}[1]) == "1"

test_types_are_not_checked_beside_an_empty_set if not {"a": 1} in [{"b": set()}]

test_sprintf_reads_a_whole_float_by_value if sprintf("%v %v", [1e3, 1000.0]) == "1000 1000"

test_a_number_may_start_with_its_point if to_number(".5") < 1

test_a_fraction_between_two_short_floats_keeps_its_digits if 900719925474099.3 + 3 == 900719925474102.3
