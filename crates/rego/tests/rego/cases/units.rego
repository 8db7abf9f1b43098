package units_test

test_parse if every text, wanted in {
	"+5.": 5,
	"1.5k": 1500,
	"2M": 2000000,
	"2mI": 2097152,
	"\"1Gi\"": 1073741824,
	"1e3": 1000,
	"1e-3E": 1000000000000000,
	"100Ei": 115292150460684697600,
	"250m": 0.25,
	"-.00000000005": -0.0000000001,
} {
	units.parse(text) == wanted
}

test_a_fraction_has_ten_places if json.marshal(units.parse("1000m")) == "1.0000000000"

test_parse_refuses if [text |
	some text in ["", "k", "1 k", "1kb", "1i", "1.2.3", "--1", "1e0000001", "inf", "1\u212a"]
	units.parse(text)
] == []

test_parse_bytes if every text, wanted in {
	"7.9": 7,
	"-7.9": -7,
	"2m": 2000000,
	"1.5KB": 1500,
	"1\u212aiB": 1024,
	"1e2eb": 100000000000000000000,
	"18446744073709551617": 18446744073709551616,
} {
	units.parse_bytes(text) == wanted
}

test_parse_bytes_refuses if [text | some text in ["", "kb", "1b", "1 kb", "1zb", "0x10"]; units.parse_bytes(text)] == []
