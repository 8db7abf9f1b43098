package coverage

test_every_operation_has_a_case if {
	operations := {name | is_boolean(data.identity[name].allow)}
	tested := {name | name := data.tests[_].cases[_].operations[_]}
	operations == tested
}
