package uuid_test

test_random_is_one_for_each_key if {
	first := uuid.rfc4122("a")
	first == uuid.rfc4122("a")
	first != uuid.rfc4122("b")
	count(first) == 36
	uuid.parse(first) == {"version": 4, "variant": "RFC4122"}
}

test_spellings if every text in [
	"0123456789ab7defc123456789abcdef", "01234567-89AB-7DEF-C123-456789ABCDEF",
	"{01234567-89ab-7def-c123-456789abcdef}", "x01234567-89ab-7def-c123-456789abcdefy",
	"URN:uuid:01234567-89ab-7def-c123-456789abcdef",
] {
	uuid.parse(text) == {"version": 7, "variant": "Microsoft"}
}

test_refused if [text |
	some text in ["", "{0123456789ab7defc123456789abcdef}", "0123456-789ab-7def-c123-456789abcdef"]
	uuid.parse(text)
] == []

test_time_based if uuid.parse("13814001-1dd2-11b2-8102-02aabbccddee") == {
	"version": 1, "variant": "RFC4122", "time": 100, "clocksequence": 258,
	"nodeid": "02-aa-bb-cc-dd-ee", "macvariables": "local:unicast",
}

test_dce_security if {
	group := uuid.parse("000003e8-0000-2000-0001-010000000000")
	[group.id, group.domain, group.variant, group.macvariables] == [1000, "Group", "Reserved", "global:multicast"]
	group.time == 6227451273709651616
	uuid.parse("000003e8-0000-2000-e009-010000000000").domain == "Domain9"
}
