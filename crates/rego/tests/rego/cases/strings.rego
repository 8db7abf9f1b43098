package strings_test

number := json.unmarshal("1")

# "a", a byte that is not UTF-8, and "b".
broken := hex.decode("61ff62")

test_concat if {
	concat("/", ["b", "a"]) == "b/a"
	concat(", ", {"b", "a"}) == "a, b"
	concat("-", []) == ""
	concat("", [hex.decode("c3"), hex.decode("a9")]) == "é"
	[r | r := concat("", ["a", number])] == []
}

test_containment if {
	contains("admin", "dm")
	contains("", "")
	startswith("identity:get", "identity:")
	not startswith("a", "ab")
	endswith("é", hex.decode("a9"))
	[r | r := startswith(number, "1")] == []
}

test_any_affix if {
	strings.any_prefix_match("a/b", ["x", "a/"])
	strings.any_prefix_match({"c", "ab", "b"}, "a")
	strings.any_prefix_match([], "") == false
	strings.any_suffix_match(["x.org", "y.com"], {".net", ".com"})
	strings.any_suffix_match("x.org", "x") == false
	[r | r := strings.any_prefix_match("a", ["a", number])] == []
}

test_format_int if {
	format_int(255, 16) == "ff"
	format_int(-5.9, 2) == "-101"
	format_int(18446744073709551617, 10) == "18446744073709551617"
	format_int(1e30, 10) == "1000000000000000000024696061952"
	[r | some base in [3, 2.0]; r := format_int(1, base)] == []
}

test_positions_count_characters if {
	indexof("éab", "b") == 2
	indexof("a", "b") == -1
	indexof_n("éaaa", "aa") == [1, 2]
	[r | r := indexof("a", "")] == []
	strings.count("aaaaa", "aa") == 2
	strings.count("éa", "") == 3
}

test_case_maps_one_character_to_one if {
	lower("ReAder") == "reader"
	lower("İΟΣ") == "iοσ"
	upper("straße ᾀ") == "STRAßE ᾈ"
	upper(broken) == "A\ufffdB"
}

test_case_knows_no_letter_after_unicode_15 if {
	upper("\u0264") == "\u0264"
	lower("\ua7cb") == "\ua7cb"
}

test_replace if {
	replace("aaa", "aa", "b") == "ba"
	hex.encode(replace("é", "", "-")) == "2dc32da92d"
	strings.replace_n({"a": "b", "b": "a"}, "abc") == "bac"
	strings.replace_n({"ab": "long", "a": "short"}, "ab") == "shortb"
	strings.replace_n({"": "-", "ab": "x"}, "abc") == "-x-c-"
	[r | r := strings.replace_n({"a": number}, "b")] == []
}

test_split if {
	split("a,,b,", ",") == ["a", "", "b", ""]
	split("", ",") == [""]
	split("", "") == []
	split(broken, "") == ["a", hex.decode("ff"), "b"]
	strings.split_n("a.b.c", ".", 2) == ["a", "b"]
	strings.split_n("a.b.c", ".", -2) == ["b", "c"]
	strings.split_n("a.b.c", ".", 0) == []
}

test_substring if {
	substring("héllo", 1, 2) == "él"
	substring("héllo", 3, -1) == "lo"
	substring("a", 5, 1) == ""
	substring("abc", 1.0, 1) == "b"
	substring(broken, 0, 3) == broken
	substring(broken, 0, -1) == "a\ufffdb"
	[r | some offset in [-1, 0.5]; r := substring("a", offset, 1)] == []
}

test_trim if {
	trim("é-a-é", "-é") == "a"
	trim_left("xax", "x") == "ax"
	trim_right(broken, "b\ufffd") == "a"
	trim_prefix("aab", "a") == "ab"
	trim_suffix("ab", "a") == "ab"
	trim_space("\u0085\t a\u200b\u00a0") == "a\u200b"
}

test_reverse if {
	strings.reverse("aé😀") == "😀éa"
	hex.encode(strings.reverse(broken)) == "62ff61"
}

test_template_string if {
	list := ["a", {1}]
	$"{list[0]} {list} null {list[number + 1]}" == `a ["a", {1}] null <undefined>`
}
