package glob_test

test_matches if {
	every case in [
		["*.org", [], "a.org"], ["**.org", [], "a.b.org"], ["*", null, "a.b"], ["*:*", [":", "/"], "a.b:c"],
		["?", [], "é"], ["", [], ""], ["{a,b{c,}}d", [], "bd"], ["*.{com,org}/**/x", ["/"], "a.org/b/c/x"],
		["[a-c][!a-c][xy-]", [], "b.-"], [`[\]]`, [], "]"], [`[\-a]`, [], "_"], [`\*,}]`, [], "*,}]"],
	] {
		glob.match(case[0], case[1], case[2])
	}
}

test_mismatches if {
	every case in [
		["*.org", [], "a.b.org"], ["?", [], "."], ["*", ["é"], "é"], ["a*ab", null, "ab"], ["**/x", ["/"], "x"],
		["\ufffd", [], hex.decode("ff")],
	] {
		glob.match(case[0], case[1], case[2]) == false
	}
}

test_wide_star_forgets_earlier_stars if {
	glob.match("*{abc,b}**?d", null, "abcd") == false
	glob.match("*{abc,b}**cd", null, "abcd")
}

test_mistakes if {
	[r | some pattern in ["{a", "[a", "[]", "[b-a]", "[a-z0-9]", `a\`]; r := glob.match(pattern, [], "a")] == []
	[r | some delimiter in ["", "ab"]; r := glob.match("a", [delimiter], "a")] == []
}

test_quote_meta if glob.quote_meta(`*?[a-b]{c,!}\`) == `\*\?\[a-b\]\{c,!\}\\`
