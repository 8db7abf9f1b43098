package semver_test

ascending := ["0.9.10", "0.10.0", "2.0.0-9", "2.0.0-10", "2.0.0-Z", "2.0.0-rc", "2.0.0-rc.1", "2.0.0-rc.a", "2.0.0"]

test_order if every i, a in ascending {
	every j, b in ascending { semver.compare(a, b) == max([-1, min([1, i - j])]) }
}

test_prefix_and_build_do_not_count if semver.compare("v1.2.3-a+x", "1.2.3-a+y") == 0

test_huge_pre_release_numbers_are_alike if {
	semver.compare("1.0.0-99999999999999999999.a", "1.0.0-88888888888888888888.b") == -1
}

test_valid if every text in ["v0.0.0", "1.2.3--.0a+01.-", "9223372036854775807.0.0"] { semver.is_valid(text) }

test_invalid if every text in json.unmarshal(`[
	"1.2", "1.2.3.4", "01.2.3", "V1.2.3", "vv1.2.3", "1.2.3-", "1.2.3-01", "1.2.3-a..b", "1.2.3+a+b",
	"9223372036854775808.0.0", 1
]`) {
	semver.is_valid(text) == false
	[r | r := semver.compare(text, "1.0.0")] == []
}
