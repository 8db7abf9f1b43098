package sprintf_test

prints(cases) if {
	every case in cases {
		sprintf(case[0], case[1]) == case[2]
	}
}

test_strings if prints([
	["%s|%4s|%-4s|%04s|%.1s", ["é", "é", "é", "é", "éa"], "é|   é|é   |000é|é"],
	["%q %+q %#q %#q %#v", ["é\n", "é", "\"", "`", "a"], "\"é\\n\" \"\\u00e9\" `\"` \"`\" \"a\""],
	["%x|% X|%#x|%# .1x", ["hi", "jk", "hi", "hi"], "6869|6A 6B|0x6869|0x68"],
])

test_collections_print_as_rego if prints([
	["%v %s %v", [null, true, set()], "null true set()"],
	["%v", [{"b": {2, "a"}, 1: [{}]}], `{1: [{}], "b": {2, "a"}}`],
	["%v", [["é'\"\\\u0007\u0000\u007f\u00a0", hex.decode("ff")]], `["é'\"\\\a\x00\x7f\u00a0", "\xff"]`],
	["%v", [["\u2ffc"]], `["\u2ffc"]`],
])

test_integers if prints([
	["%d|%+d|% d|%05d|%-3d|%5.3d|%.0d", [1, 1, 1, -1, 1, 1, 0], "1|+1| 1|-0001|1  |  001|"],
	["%b %#o %O %#X %#04x", [5, 8, 8, -255, 1], "101 010 0o10 -0XFF 0x0001"],
	["%c %q %#U %c", [233, 39, 65, -1], "é '\\'' U+0041 'A' \ufffd"],
])

test_big_integers if {
	big := 18446744073709551616
	sprintf("%s %+v %#021x", [big, big, big]) == "18446744073709551616 +18446744073709551616 0x0010000000000000000"
	sprintf("%T %f", [big, big]) == "*big.Int %!f(big.Int=18446744073709551616)"
}

test_floats if prints([
	["%v %v %v %v", [1.5, 100000.5, 1000000.5, 0.00001], "1.5 100000.5 1.0000005e+06 1e-05"],
	["%f %.0f %.0f %+08.2f", [1.5, 1.5, 2.5, 1.5], "1.500000 2 2 +0001.50"],
	["%e %.2G %#g %#.0f", [1.5, 123.5, 1.5, 1.5], "1.500000e+00 1.2E+02 1.50000 2."],
	["%x %.0X %b", [1.5, 1.5, 1.5], "0x1.8p+00 0X1P+01 6755399441055744p-52"],
	["%v", [1 / 33554432], "2.9802322387695312e-08"],
])

test_precision_beyond_any_digit if count(sprintf("%.70000f", [0.5])) == 70002

test_indexes_and_stars if prints([
	["%[2]s %[1]s %s", ["a", "b"], "b a b"],
	["%*d|%*d|%.*f", [3, 1, -3, 1, 1, 0.25], "  1|1  |0.2"],
	["%[2]*[1]d%%", [1, 3, "unused"], "  1%"],
])

test_mistakes_show_in_the_text if prints([
	["%d %s %d %t", ["a", 1, 7.0, true], "%!d(string=a) %!s(int64=1) %!d(float64=7) %!t(string=true)"],
	["%3d", ["a"], "%!d(string=  a)"],
	["%s %é %", ["a"], "a %!é(MISSING) %!(NOVERB)"],
	["a", [1, [2]], "a%!(EXTRA int64=1, string=[2])"],
	["%[2]d %[x]d %[1]2d", [1], "%!d(BADINDEX) %!d(BADINDEX) %!d(BADINDEX)"],
	["%*d %.*d", ["a", 1, -1, 1], "%!(BADWIDTH)1 %!(BADPREC)1"],
	["%999999999d rest", [], "%!(NOVERB)"],
])

test_arguments_are_an_array if {
	[r | r := sprintf("%v", json.unmarshal("1"))] == []
}
