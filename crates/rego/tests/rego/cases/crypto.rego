package crypto_test

test_digests if {
	crypto.md5("é") == "66ddcd97cfdeabb2f6fb8a999b4bc76f"
	crypto.sha1("é") == "bf15be717ac1b080b4f1c456692825891ff5073d"
	crypto.sha256("é") == "4a99557e4033c3539de2eb65472017cad5f9557f7a0625a09f1c3f6e2ba69c4c"
}

test_a_digest_is_of_bytes if crypto.md5(hex.decode("ff")) == "00594fd4f42ba43fc1ca0427a0576295"

test_hmac_takes_the_message_first if {
	crypto.hmac.md5("é", "key") == "9496f9c0cd49fc9e45db2e84a6eec8ee"
	crypto.hmac.sha1("é", "key") == "d1c10ad1b934c1cc819364a310fc916094f11304"
	crypto.hmac.sha256("é", "key") == "e5eb9b0a697f5df0e9c03ffdd759f4b6edb39204332904d5eb74735b54259255"
	crypto.hmac.sha512("é", "key") == "fb12616c13a5e1dbbf0152bd15975b3525a4f75106399cf41fd059da52e771f5565ed187401a5b69aa23ec643339a67b9ee6507bbbe17379ee1d80368ce4d4fa"
}

test_hmac_takes_an_empty_key if crypto.hmac.md5("", "") == "74e6f7298a9c2d168935f58c001bad88"

test_equal_compares_text if {
	crypto.hmac.equal("ab", "ab")
	crypto.hmac.equal("ab", "AB") == false
	crypto.hmac.equal("ab", "abc") == false
}

test_only_strings if {
	[r | r := crypto.sha256(json.unmarshal("1"))] == []
	[r | r := crypto.hmac.sha256("a", json.unmarshal("1"))] == []
	[r | r := crypto.hmac.equal(json.unmarshal("1"), json.unmarshal("1"))] == []
}
