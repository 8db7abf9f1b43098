# sprintf with %v and %t, for a wasm runtime that formats only strings and numbers.
package ashlar

formatted(format, values) := sprintf(concat("", [as_string_verb(part) | some part in parts]), arguments) if {
	parts := [match[0] | some match in regex.find_all_string_submatch_n(`%[^a-zA-Z%]*[a-zA-Z%]|[^%]+`, format, -1)]
	verbs := [part | some part in parts; startswith(part, "%"); not endswith(part, "%")]
	arguments := [argument(verbs[position], value) | some position, value in values]
}

as_string_verb(part) := "%s" if {
	part in {"%v", "%t"}
} else := part

argument(verb, value) := text(value) if {
	verb in {"%v", "%t", "%s"}
} else := value

text(value) := value if {
	is_string(value)
} else := concat("", ["[", members(value), "]"]) if {
	is_array(value)
} else := concat("", ["{", members(sort(value)), "}"]) if {
	is_set(value)
} else := json.marshal(value)

members(values) := concat(", ", [json.marshal(value) | some value in values])
