package encoding_test

test_base64 if {
	base64.encode("a?>~") == "YT8+fg=="
	every text in ["YT8+fg==", "YT8+\r\nfg=\n=\n", "YT8+fh=="] {
		base64.decode(text) == "a?>~"
		base64.is_valid(text)
	}
}

test_bad_base64 if every text in json.unmarshal(`["YQ", "YQ=", "YQ==YQ==", "YT8-", "YQ== ", 1]`) {
	[r | r := base64.decode(text)] == []
	base64.is_valid(text) == false
}

test_base64url if {
	[base64url.encode("a?>~"), base64url.encode_no_pad("a?>~")] == ["YT8-fg==", "YT8-fg"]
	every text in ["YT8-fg==", "YT8-fg", "YT8-\nfg=="] { base64url.decode(text) == "a?>~" }
	[text | some text in ["YT8+", "YQ=", "YT8-f", "YT8-\nfg"]; base64url.decode(text)] == []
}

test_hex if {
	[hex.encode("é"), hex.decode("C3a9")] == ["c3a9", "é"]
	[text | some text in ["a", "0x61", "61\n"]; hex.decode(text)] == []
}

test_decoded_bytes_need_not_be_text if {
	hex.encode(base64.decode("/wD+")) == "ff00fe"
	urlquery.encode(hex.decode("ff00")) == "%FF%00"
	base64.encode(urlquery.decode("%ff")) == "/w=="
}

test_query_components if {
	urlquery.encode("a b+é*~-_.") == "a+b%2B%C3%A9%2A~-_."
	urlquery.decode("a+b%2b;") == "a b+;"
	[text | some text in ["%", "%2", "%zz"]; urlquery.decode(text)] == []
}

test_encode_object if {
	urlquery.encode_object({"z": ["2", "1"], "a b": "&", "set": {"y", "x"}, "none": []}) == "a+b=%26&set=x&set=y&z=2&z=1"
	[given | some given in json.unmarshal(`[{"a": 1}, {"a": [["b"]]}, ["a"]]`); urlquery.encode_object(given)] == []
}

test_encode_object_writes_other_keys_as_json if {
	urlquery.encode_object(object.union({1: "a"}, {["<"]: "b"})) == "1=a&%5B%22%5Cu003c%22%5D=b"
}

test_decode_object if {
	urlquery.decode_object("a=2&&b&%61=1=+&=c") == {"a": ["2", "1= "], "b": [""], "": ["c"]}
	[text | some text in ["a=1;b=2", "a=1&b=%"]; urlquery.decode_object(text)] == []
}

separators(n) := concat("", ["&" | some _ in numbers.range(1, n)])

test_decode_object_limits_parameters if {
	urlquery.decode_object(separators(9999)) == {}
	[r | r := urlquery.decode_object(separators(10000))] == []
}
