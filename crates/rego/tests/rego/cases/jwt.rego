# The keys were made for these tests.
package jwt_test

rsa := {
	"kty": "RSA",
	"n": "3bnm4pTxWEvMgMdSUCjG78faH_5TXyA8so7TO7CW-ZWckoUV37hb6CRsJpHMGbEOxFCqEOha5RhmSuJfvtDbgvrH_KnjYMXPWgIZE6aXGywYL1xhe3d_czbbrt4_WzQGymrTd78eCYINW0kasxOm81UIZdPYBkZCGLSAbVXosO3IrCcjcAuCWw",
	"e": "AQAB",
	"d": "TLN1gmZBwuiduuK4v9ALWYFKHI0vLBYLyT0NJ3XkFDzEKA9vzK-K45hN7V28PBr638CDxEuMvfmd0UPUGT9I4Ft-eRFrFfu_IR2_g8LSkgXSfoshl70aAzWvt5zsgsD0sGYUPgVDYbwYq-t6VsnqjCHfKOlzv8y72axdt-shOBySdi30bkm5gQ",
	"p": "9VYGAfbJpbeITHJu4UYubY3VBjQFQ0gcALqNKwu7KJCGCiKG3mFLOGcfyPmjvVisnK_4uOU_vvLXaNd4S41e1v861EE",
	"q": "510o6vlcGn9m4kcsErdLvU9-hdhce6YQx2B2iPtqvtrgCT4gi0P5lxEP6ZsEGueoM3meYQfpbmC0fBYk783e7pzxP5s",
	"dp": "BMqpU2B-j74F63hQshWs0nbysixR7f56jYkXOMAB58jq1UfXWoCL944MEODPUeNpe6X0NahElnYnvuR2dQNN1uUlQQ",
	"dq": "es-0vKYJAffGwS5OctDhX2gnHR0wWmJYXb0SrrvmedDtQ3q7A7HddxcTf0lN8IovesOAErmEa5bht0x55uE9CSQ92yk",
	"qi": "XHEWerYEaDY02YlLx2U-nEnLQxjbvCJ2tYk8Z34VNKaDarZCimzWkQDQT-t3s8quBpf8vDtwyrQZK78w2DOUwvq_4yw",
}

p256 := {
	"kty": "EC",
	"crv": "P-256",
	"x": "doXnqzGDrJBc0vU-YKNHWXvdWEKCSu6es1d7d6qJO4M",
	"y": "6KpCeuF-Dsr4sjgkDzh_78KmmaDnZYCBpN8p3V3FC8c",
	"d": "gvpT-76bDiP9lJHpXa-cPz66vXYrDzyFr44JPE48uy4",
}

p384 := {
	"kty": "EC",
	"crv": "P-384",
	"x": "AXHuM5Z8vDs6vq7efBAHaCxKRUOVwvNRYa5yA_cyo1zah0RbOr19dDLPcj9arwk1",
	"y": "NjN2OiyiMIe6AmoWuOSDk-MerMIFPnyFXB0VwIdkZAlbFrPAhQL7iR0DjtxbJj0r",
	"d": "8W380oDL6dyNqr639wtk8HveNGWHSxF5xJSkJ4LzfG2yU4QFI1KExcB6beFifodJ",
}

p521 := {
	"kty": "EC",
	"crv": "P-521",
	"x": "ABkbiXwGRORgMQ0BYl9R8PnduHW7_81Kk5aM_PRaNI3hefNWxF4wgRrS84yrLJT3hmZYihiO2OrH56b3a0Ci2h3A",
	"y": "AeC-5ukQtMoIorQ2YqAoOcdtmw0X1JrhRAa1Zo9ShEkg3TLsVKb73mzPJDl3xHTATnfcWSEWgevpz3jwziWWyUJ-",
	"d": "AWcUNwfQ0BEppnphCeGQecoJQQ8Qmx82317WjCzcmQviHewRkEH8cCGanIn2aLi20xIQZyphYBORbciLKhKO9mUX",
}

ed := {
	"kty": "OKP",
	"crv": "Ed25519",
	"x": "yAPKeNa3V43xolhtYe7wJODazqY11jDIp6I3pSVMwHU",
	"d": "12b0qpzRZZ_xBlbMKz6JZ93N-R6xz2VdVdr_2djmzbU",
}

oct := {"kty": "oct", "k": base64url.encode_no_pad("short")}

rsa_pem := `-----BEGIN PUBLIC KEY-----
MIGnMA0GCSqGSIb3DQEBAQUAA4GVADCBkQKBiQDduebilPFYS8yAx1JQKMbvx9of
/lNfIDyyjtM7sJb5lZyShRXfuFvoJGwmkcwZsQ7EUKoQ6FrlGGZK4l++0NuC+sf8
qeNgxc9aAhkTppcbLBgvXGF7d39zNtuu3j9bNAbKatN3vx4Jgg1bSRqzE6bzVQhl
09gGRkIYtIBtVeiw7cisJyNwC4JbAgMBAAE=
-----END PUBLIC KEY-----
`

rsa_certificate := `-----BEGIN CERTIFICATE-----
MIIBpDCCAQWgAwIBAgIBATANBgkqhkiG9w0BAQsFADAPMQ0wCwYDVQQDDAR0ZXN0
MCAXDTIwMDEwMTAwMDAwMFoYDzIxMjAwMTAxMDAwMDAwWjAPMQ0wCwYDVQQDDAR0
ZXN0MIGnMA0GCSqGSIb3DQEBAQUAA4GVADCBkQKBiQDduebilPFYS8yAx1JQKMbv
x9of/lNfIDyyjtM7sJb5lZyShRXfuFvoJGwmkcwZsQ7EUKoQ6FrlGGZK4l++0NuC
+sf8qeNgxc9aAhkTppcbLBgvXGF7d39zNtuu3j9bNAbKatN3vx4Jgg1bSRqzE6bz
VQhl09gGRkIYtIBtVeiw7cisJyNwC4JbAgMBAAEwDQYJKoZIhvcNAQELBQADgYkA
yAYI7ST7QdUYJOHpjgFR7RdF1V2RbqXsvmLdH5g23RXJuAmqLYivafSNAoJ5geiy
Tw4fNuNM1p8Wc1BLcnF8NrdaUvZevNzdaVg1GZ6sLOTdIt0pZ290K6z7+XhIFdZF
IxA+LKw+Z4Zwiwau3IlrhWQLvweFpTs4pz2O4X4WstPeRTxYoD2cxQ==
-----END CERTIFICATE-----
`

p256_pem := `-----BEGIN PUBLIC KEY-----
MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEdoXnqzGDrJBc0vU+YKNHWXvdWEKC
Su6es1d7d6qJO4PoqkJ64X4OyviyOCQPOH/vwqaZoOdlgIGk3yndXcULxw==
-----END PUBLIC KEY-----
`

p256_certificate := `-----BEGIN CERTIFICATE-----
MIIBDDCBs6ADAgECAgEBMAoGCCqGSM49BAMCMA8xDTALBgNVBAMMBHRlc3QwIBcN
MjAwMTAxMDAwMDAwWhgPMjEyMDAxMDEwMDAwMDBaMA8xDTALBgNVBAMMBHRlc3Qw
WTATBgcqhkjOPQIBBggqhkjOPQMBBwNCAAR2heerMYOskFzS9T5go0dZe91YQoJK
7p6zV3t3qok7g+iqQnrhfg7K+LI4JA84f+/Cppmg52WAgaTfKd1dxQvHMAoGCCqG
SM49BAMCA0gAMEUCIGaGclH/ezobNiWp+wCF2kF6RXh87gju0zFRwSOE1cx6AiEA
7lVE2kUERObZX1079nVaLPN2JZgelDtrKbgX+2lybVk=
-----END CERTIFICATE-----
`

claims := {"iss": "gate", "aud": ["ashlar"], "nbf": 1000, "exp": 2000}

# Another library signed these claims.
tokens := {
	"HS256": "eyJhbGciOiJIUzI1NiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.Rm5boaz3fWo0eRPP9-KrTh-AnkaKhB_wP8H4Uj434zI",
	"HS384": "eyJhbGciOiJIUzM4NCJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.7k13Ia0A2m3nks23gGFrYA8-PVV39h4H_TLpQMjdu3oP4bsseSy2u5oua4rDbRuC",
	"HS512": "eyJhbGciOiJIUzUxMiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.SAXA3HHW1ia-JSp5OznwMqfIEg-Xhks_uRObtskaQ2TIINkhzYlvGxkk5K8fgO9aYG_6ESisnvHl7YXsGk2rng",
	"RS256": "eyJhbGciOiJSUzI1NiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.kOz5wZR_8yf2uXbL0W5ahsTlgYyCPPjj2AHtTJJ0EXJQtc6YCKcUbXCoXHSBBHzBalGRME9qpgudvbK5o7LfkrsGSkMHNYxSYYpurj6Mo3O6vUMEfvZ8_S1ojVPrm4ANbnaApzaTc6wRY3SVBXoD83hyIAFzwkjZhqcGAVP8ry80AmGmtx7MGA",
	"RS384": "eyJhbGciOiJSUzM4NCJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.V3BWu2BNVcqkS-rXwcmwb5C4B9KuE3cvHLw5Mlme4floj7Cuxp53wkAURxWaOflB6A1jKkQFLJRx_CGPTSuX-Cy6yosBw7Zx-DVGhrTdzBxbap6VAeUX7XDW-utUYmT1pMYVKOboy5rXhYukD0xjn2nixjPbbFHeOPye8pAVtOVbTiLRWvxSxQ",
	"RS512": "eyJhbGciOiJSUzUxMiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.K4TQUs00f3_5CQi7MlYVZaz-1oWchl_8hEJetj9zg7reJLz0yE_fUewjJGMQE9k-LJtz9L0CR8HR5bOt5ERF-_9UaukqSrJiJxJ_aTmcT9vvbWswEv4x8s9CAhwL4VFr4uWGKFzS5tuM_90XsmmTm2kGOC8K5CVq_c0NBCcer2N0nutehfvzUQ",
	"PS256": "eyJhbGciOiJQUzI1NiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.o7N4xKsJIXonAcC1cgijdWWBJUXeYqHAz4SMlhUnJ3pTw4jb1saWUKA6iu_r-ZyQJDAT2DzyT1nSSZhq00QBNzTwiByjrJd71a4nqqGyyxhO1hQOVh-jpYK2uKzQblplVEKIppmBoTgqciAGPIfkIfd8Pjc9TdCBhlIplcniVdCfYANICu4c7g",
	"PS384": "eyJhbGciOiJQUzM4NCJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.h1qIVPwqmwXB9yr4uLI8Gg9pFgqXzMjaRAyQ7BG_d1pQ-KimaOOrFidPpzC8pnTp6ZF9Gtp_4K5o05X4lZ7jkkmZj4oglv4ogNDXlYxamWtkLfT4kQ67tYqXtvFF0lJh_-9or_6ZB8SRyQsrvzLZLBNxwXt3HwwE0DVLswSbZ9l21UIEAIAUWw",
	"PS512": "eyJhbGciOiJQUzUxMiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.EW-aT7IrHAGEWzACmZfndeFtEtmMH-944K3nSK6v1oYLoRgdNovClfsg2txD-T0OHOVbeviVgKgb6qGHlAB588Qiv-bOY8Mm18tUaLlis5jSLgiuM68OFpezIVeUyqXVF8hysXsjU4m_3wivlPIeHfSDkfTaESxC38aZLZwtOPOBl2XnhBSBNg",
	"ES256": "eyJhbGciOiJFUzI1NiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.hAEU6nJrKDi83CJlNuminP_2k4BNU5bWVsXEUJd9xata25Som9pIJ9FIcEGTHIs7htDswkN_kZe1mZImDAnyeA",
	"ES384": "eyJhbGciOiJFUzM4NCJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.GKL9oSa7kxcNY8Nz9ljoQjBQ3MOHHdwozveJctQW7w_zJAFpio2l6DxDaK8ArLTJfsvpdMZ02jPcNHdpPMjQ24dUfW1CFwG7DXTgVFv1kTPnXz4Fo3fef_WoqDR8qsUS",
	"ES512": "eyJhbGciOiJFUzUxMiJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.ABdp84Ui7ZwG_fHRGBMaFFcc7UfpfhoCIinLxweUpVTcpknXR9L4vFDJ3xUTkRC5GhppEfK0S8AQwIbSWLIeGLYcAUoSn97sXUwktsvxddqibjZRmo-cey3KjPl_2UpsS3Q-4256tR2aSGTaGRUK9wstwS1QBrZuGvqm7yXW7SGx0Kih",
	"EdDSA": "eyJhbGciOiJFZERTQSJ9.eyJhdWQiOlsiYXNobGFyIl0sImV4cCI6MjAwMCwiaXNzIjoiZ2F0ZSIsIm5iZiI6MTAwMH0.KtifNyjfxtu5Ef1ChC-wTg0UqcBTHDQPdnAzo0t1JgLrYFPYhfh-NA1VyRoudgLJpddhvIMr7y8pyFsSZa_SBg",
}

pss_without_salt := "eyJhbGciOiJQUzI1NiJ9.e30.1WMIcNtrxsgtN4V9SpVMhv0zP0jxznkArevhjdKIv1xE2HGoyUBiaR1XIuubaForpK_XNBeL9t-8hU1LXu0NMqh-pIzFMbTGlN4w05Al6w0FIm1N4-Zha0I5-lgqBf1R1k3ZVaEA_7TguXhvNWchmAm016cEdRWzIFIpRdElZmqyWh2jiW6Z4g"

es256_with_longer_halves := "eyJhbGciOiJFUzI1NiJ9.e30.ABvPMB-iOkp1bx9J7wMbIWn96RbyQ0JHDXPAqsUGbThCAO_bUkpKuahaDcG6AlPA8GbugRPgPMsZFhm-rzBaubBB"

rejected := [false, {}, {}]

private := {"HS": oct, "RS": rsa, "PS": rsa, "ES256": p256, "ES384": p384, "ES512": p521, "Ed": ed}

key_for(alg) := [key | some start, key in private; startswith(alg, start)][0]

public(key) := object.remove(key, ["d", "p", "q", "dp", "dq", "qi"])

jwk(key) := json.marshal(public(key))

key_set(keys) := json.marshal({"keys": [public(key) | some key in keys]})

signed(header, payload) := io.jwt.encode_sign(object.union({"alg": "HS256"}, header), payload, oct)

nested(cty, inner) := io.jwt.encode_sign_raw(json.marshal({"alg": "HS256", "typ": "", "cty": cty}), inner, jwk(oct))

good := {"cert": rsa_pem, "iss": "gate", "aud": "ashlar", "time": 1500000000000}

outcome(token, constraints) := [r[0] | r := io.jwt.decode_verify(token, constraints)]

test_decode if {
	[header, payload, signature] := io.jwt.decode(tokens.HS256)
	[header, payload] == [{"alg": "HS256"}, claims]
	signature == crypto.hmac.sha256(concat(".", array.slice(split(tokens.HS256, "."), 0, 2)), "short")
	io.jwt.decode("e30=.e30.") == [{}, {}, ""]
}

test_decode_needs_two_objects_and_a_signature if {
	every token in ["a.b.c", "e30.e30", "e30.e30..", "W10.e30.", "e30.W10.", "e30.e30.A", signed({"enc": "x"}, {})] {
		[r | r := io.jwt.decode(token)] == []
	}
}

test_each_algorithm_verifies if {
	io.jwt.verify_hs256(tokens.HS256, "short")
	io.jwt.verify_hs384(tokens.HS384, "short")
	io.jwt.verify_hs512(tokens.HS512, "short")
	io.jwt.verify_rs256(tokens.RS256, jwk(rsa))
	io.jwt.verify_rs384(tokens.RS384, jwk(rsa))
	io.jwt.verify_rs512(tokens.RS512, jwk(rsa))
	io.jwt.verify_ps256(tokens.PS256, jwk(rsa))
	io.jwt.verify_ps384(tokens.PS384, jwk(rsa))
	io.jwt.verify_ps512(tokens.PS512, jwk(rsa))
	io.jwt.verify_es256(tokens.ES256, jwk(p256))
	io.jwt.verify_es384(tokens.ES384, jwk(p384))
	io.jwt.verify_es512(tokens.ES512, jwk(p521))
	io.jwt.verify_eddsa(tokens.EdDSA, jwk(ed))
}

test_each_algorithm_signs_and_notices_other_claims if {
	every alg, token in tokens {
		constraints := object.union(good, {"cert": jwk(key_for(alg))})
		ours := io.jwt.encode_sign({"alg": alg}, claims, key_for(alg))
		io.jwt.decode_verify(token, constraints) == [true, {"alg": alg}, claims]
		io.jwt.decode_verify(ours, constraints) == [true, {"alg": alg}, claims]
		changed := base64url.encode_no_pad(json.marshal(object.union(claims, {"sub": "root"})))
		io.jwt.decode_verify(replace(token, split(token, ".")[1], changed), constraints) == rejected
	}
}

test_signatures_without_chance_are_always_the_same if {
	every alg in ["HS256", "RS512", "EdDSA"] { io.jwt.encode_sign({"alg": alg}, claims, key_for(alg)) == tokens[alg] }
}

test_forms_of_keys if {
	every key in [rsa_pem, rsa_certificate, key_set([p256, rsa]), concat("", ["note\n", rsa_pem])] {
		io.jwt.verify_rs256(tokens.RS256, key)
	}
	every key in [p256_pem, p256_certificate, replace(p256_pem, "\n", "\r\n")] { io.jwt.verify_es256(tokens.ES256, key) }
	io.jwt.verify_eddsa(tokens.EdDSA, jwk(object.union(ed, {"x": base64.encode(base64url.decode(ed.x))})))
}

test_a_wrong_key_or_algorithm_is_false if {
	io.jwt.verify_hs256(tokens.HS256, "shorts") == false
	io.jwt.verify_hs384(tokens.HS256, "short") == false
	io.jwt.verify_rs256(tokens.PS256, rsa_pem) == false
	io.jwt.verify_rs256(tokens.RS256, p256_pem) == false
	io.jwt.verify_es256(tokens.ES256, jwk(p384)) == false
	io.jwt.verify_rs256(tokens.RS256, key_set([])) == false
}

test_one_unreadable_key_is_an_error if {
	every key in [
		"", "{}", concat("", [rsa_pem, "\n"]), replace(rsa_pem, "PUBLIC", "RSA PUBLIC"),
		key_set([rsa, {"kty": "new"}]),
		key_set([rsa, object.union(p256, {"y": p256.x})]),
		key_set([rsa, object.union(ed, {"crv": "Ed448"})]),
		jwk(object.union(rsa, {"alg": "new"})),
		jwk(object.union(rsa, {"kid": 1})),
		jwk(object.union(rsa, {"x5c": ["AAAA"]})),
		jwk(object.union(rsa, {"x5c": null})),
	] {
		[r | r := io.jwt.verify_rs256(tokens.RS256, key)] == []
	}
}

test_a_key_with_the_kid_decides_alone if {
	token := io.jwt.encode_sign({"alg": "EdDSA", "kid": "a"}, {}, ed)
	io.jwt.verify_eddsa(token, key_set([object.union(p256, {"kid": "a"}), ed])) == false
	io.jwt.verify_eddsa(token, key_set([p256, object.union(ed, {"kid": "b"})]))
	io.jwt.verify_eddsa(token, jwk(object.union(ed, {"kid": "a", "alg": "RS256"})))
}

test_a_key_for_another_algorithm_is_skipped if {
	every alg, wanted in {"RS256": true, "RS384": false, "RSA-OAEP": false} {
		io.jwt.verify_rs256(tokens.RS256, jwk(object.union(rsa, {"alg": alg}))) == wanted
	}
}

test_decode_verify_is_stricter_about_signatures if {
	io.jwt.verify_ps256(pss_without_salt, rsa_pem)
	outcome(pss_without_salt, {"cert": rsa_pem}) == [false]
	io.jwt.verify_es256(es256_with_longer_halves, p256_pem)
	outcome(es256_with_longer_halves, {"cert": p256_pem}) == [false]
}

test_only_decode_verify_takes_a_private_key if {
	io.jwt.verify_rs256(tokens.RS256, json.marshal(rsa)) == false
	outcome(tokens.RS256, object.union(good, {"cert": json.marshal(rsa)})) == [true]
}

test_constraints if {
	every change, wanted in {
		{"alg": "RS256"}: [true], {"alg": "PS256"}: [false], {"alg": "", "iss": "", "secret": ""}: [true],
		{"iss": "other"}: [false], {"aud": "other"}: [false], {"aud": ""}: [false],
		{"time": 999000000000}: [false], {"time": 1000000000000}: [true],
		{"time": 1999999999999}: [true], {"time": 2000000000000}: [false],
		{"time": -1}: [], {"time": "1"}: [], {"issuer": "gate"}: [], {"secret": "short"}: [], {"iss": 1}: [],
	} {
		outcome(tokens.RS256, object.union(good, change)) == wanted
	}
	outcome(tokens.RS256, object.remove(good, ["cert"])) == []
	outcome(tokens.RS256, object.remove(good, ["aud"])) == [false]
	outcome(signed({}, {}), {"secret": "short", "iss": "gate"}) == [false]
	outcome(signed({}, {}), {"secret": "short", "aud": "ashlar"}) == [false]
}

test_claims_by_the_clock if {
	every payload, wanted in {
		{"exp": 2000}: [false], {"exp": 99999999999.5}: [true], {"nbf": 2000}: [true], {"nbf": 99999999999}: [false],
		{"exp": "2000"}: [], {"nbf": null}: [], {"exp": 2000, "nbf": null}: [false], {"aud": []}: [false],
	} {
		outcome(signed({}, payload), {"secret": "short"}) == wanted
	}
}

test_header_parameters if {
	every header, wanted in {
		{"crit": ["x"], "x": 1}: [false], {"crit": ["x"]}: [true], {"crit": ["kid"], "kid": "a"}: [true],
		{"crit": []}: [], {"crit": "x"}: [], {"crit": [1]}: [], {"kid": 1}: [], {"typ": 1}: [],
	} {
		outcome(signed(header, {}), {"secret": "short"}) == wanted
	}
}

test_an_unsigned_token_is_rejected if {
	every header in ["{}", `{"alg": "none"}`, `{"alg": "HS256"}`] {
		outcome(concat(".", [base64url.encode_no_pad(header), "e30", ""]), {"secret": "short"}) == [false]
	}
}

test_a_public_key_is_no_secret if {
	token := io.jwt.encode_sign({"alg": "HS256"}, {}, {"kty": "oct", "k": base64url.encode(rsa_pem)})
	outcome(token, {"cert": rsa_pem}) == [false]
	outcome(signed({}, {}), {"cert": jwk(object.union(ed, {"kid": "a"}))}) == [false]
}

test_nested_tokens if {
	inner := signed({"kid": "inner"}, {"a": 1})
	io.jwt.decode(nested("JWT", concat(inner, [`"`, `"`]))) == io.jwt.decode(inner)
	[r | r := io.jwt.decode(nested("jwt", inner))] == []
	io.jwt.decode_verify(nested("jwt", inner), {"secret": "short"}) == [true, {"alg": "HS256", "kid": "inner"}, {"a": 1}]
	outcome(nested("JWT", io.jwt.encode_sign({"alg": "EdDSA"}, {}, ed)), {"secret": "short"}) == [false]
}

test_raw_parts_are_kept if {
	token := io.jwt.encode_sign_raw(`{ "alg": "HS256", "typ": "text" }`, "hi", json.marshal({"keys": [oct, rsa]}))
	[base64url.decode(part) | some part in array.slice(split(token, "."), 0, 2)] == [`{ "alg": "HS256", "typ": "text" }`, "hi"]
	io.jwt.verify_hs256(token, "short")
	[r | r := io.jwt.encode_sign_raw(`{"alg": "HS256"}`, "hi", jwk(oct))] == []
	[r | r := io.jwt.encode_sign_raw("", "{}", jwk(oct))] == []
}

test_signing_needs_a_sound_key_for_the_algorithm if {
	every case in [
		["none", oct], ["RS256", oct], ["RS256", public(rsa)], ["ES256", rsa], ["HS256", {"keys": []}],
		["RS256", object.remove(rsa, ["p"])], ["RS256", object.union(rsa, {"dp": rsa.dq})],
		["EdDSA", object.union(ed, {"d": ed.x})],
	] {
		[r | r := io.jwt.encode_sign({"alg": case[0]}, {}, case[1])] == []
	}
}
