package regex_test

test_matches if {
	every case in [
		[`^\w{3,32}$`, "a_1"], [`^.{1,1000}$`, "é"], [`^[\p{L}\p{N} ]{1,64}$`, "é 1"],
		[`^[\w-.]+$`, "a-."], [`^[]a]+$`, "]a"], [`^[a&&b]$`, "&"], [`^[[a]]$`, "[]"], [`^[[:^alpha:]]$`, "1"],
		[`^a{,2}{x}b{01}{$`, "a{,2}{x}b{01}{"], [`^\Q.*\E+\Q(`, ".**("], [`^\101\0\x41\x{e9}\_$`, "A\u0000Aé_"],
		[`(?i)k`, "\u212a"], [`(?s).`, "\n"], [`(?m)^b$`, "a\nb\nc"], [`^a(?i)*b|c`, "C"],
		[`^\p{greek}\PL\p{^Lu}\p{Uppercase Letter}$`, "α1aA"], [`a\b`, "aé"], [`aéb|\B`, "aéb"],
		[`^\p{Cn}$`, "\u2ffc"], [`^..$`, hex.decode("e282")],
	] {
		regex.match(case[0], case[1])
	}
}

test_mismatches if {
	every case in [
		[`\w`, "é"], [`\d`, "٣"], [`\s`, "\u000b\u00a0"], [`a$`, "a\n"], [`.`, "\n"], [`\B`, "aéb"],
		[`(?i:a)b`, "AB"], [`(?i)[^k]`, "\u212a"], [`(?i)\x{390}`, "\u1fd3"], [`\p{Cs}`, "a"],
	] {
		regex.match(case[0], case[1]) == false
	}
}

test_mistakes if {
	every pattern in [
		`(`, `)`, `[a`, `[]`, `[b-a]`, `[a-\d]`, `[[:x:]]`, `*`, `a**`, `a{2}{3}`, `a{2,1}`, `a{1001}`, `(a{40}){40}`,
		`\`, `\1`, `\C`, `\Z`, `\é`, `\u0041`, `\x4`, `\x{110000}`, `(?x)`, `(?i-)`, `(?=a)`, `(?P<a-b>c)`,
		`\p{Latn}`, `\p{IsL}`, `\p{Old_Italic}`, `\p{Alphabetic}`, hex.decode("ff"),
	] {
		regex.is_valid(pattern) == false
		[r | r := regex.match(pattern, "a")] == []
	}
}

test_is_valid if {
	regex.is_valid(`(?P<a>x)(?<a>y)(?)^*(a{10}){100}`)
	regex.is_valid(json.unmarshal("1")) == false
}

test_find_n if {
	regex.find_n(`\d+`, "1 22 333", 2) == ["1", "22"]
	regex.find_n(`a*`, "éaab", -1) == ["", "aa", ""]
	regex.find_n(`a`, "a", 0) == []
	regex.find_n(`(?U)a+|b+?`, "aabb", -1) == ["a", "a", "bb"]
	regex.find_n(`.*a|.*b`, "ab", -1) == ["a", "b"]
	regex.find_n(`[^a]b`, hex.decode("ff61fe62"), -1) == [hex.decode("fe62")]
}

test_submatches if {
	regex.find_all_string_submatch_n(`(a)|(b)(c){0}`, "ab", -1) == [["a", "a", "", ""], ["b", "", "b", ""]]
	regex.find_all_string_submatch_n(`(\w)+`, "ab cd", 1) == [["ab", "b"]]
}

test_split if {
	regex.split(`,\s*`, ",a, b,") == ["", "a", "b", ""]
	regex.split(``, "éa") == ["é", "a"]
	regex.split(``, "") == []
	regex.split(`a*`, "") == [""]
}

test_replace if {
	regex.replace("ab", `(a)(?P<second>b)`, "$second${1}x$0") == "baxab"
	regex.replace("a", `(a)`, "<$1x|$01|$2|$1é>") == "<|||>"
	regex.replace("a", `a`, "$$1 ${ $- $") == "$1 ${ $- $"
	regex.replace("ab", `(?P<n>a)|(?P<n>b)`, "<$n>") == "<a><b>"
	regex.replace("baac", `a*`, "-") == "-b-c-"
}

test_template_match if {
	regex.template_match(`urn.{\d{2}}`, "urn.12", "{", "}")
	regex.template_match(`urn.<a|b>`, "urn:a", "<", ">") == false
	[r | some template in ["{a", "a}", "{)(}"]; r := regex.template_match(template, "a", "{", "}")] == []
	[r | r := regex.template_match("a", "a", "{{", "}")] == []
}

test_globs_match if {
	regex.globs_match(`a.*`, `.*b`)
	regex.globs_match(`[a-c]+x`, `bb.`)
	regex.globs_match(`a\.`, `ab`) == false
	regex.globs_match(`a*`, `b*`) == false
	[r | some glob in ["*", "[a", "a]", "[a-]", `a\`]; r := regex.globs_match(glob, "a")] == []
}
