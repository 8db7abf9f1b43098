# Each `holds` must yield its name, and no `fails` may. The tokens are valid from second 1000 to second 2000.
package site

import data.jwt

deny contains concat(" ", ["holds", name]) if some name in holds

deny contains concat(" ", ["fails", name]) if some name in fails

good := {"cert": jwt.rsa_key, "iss": "gate", "aud": "ashlar", "alg": "RS256", "time": 1500000000000}

valid_with(change) if io.jwt.decode_verify(jwt.rs256, object.union(good, change))[0]

holds contains "decode" if {
	[header, claims, signature] := io.jwt.decode(jwt.hs256)
	[header.alg, claims.sub, count(signature)] == ["HS256", "ann", 64]
}

holds contains "hs256" if io.jwt.verify_hs256(jwt.hs256, jwt.secret)

holds contains "a short secret" if io.jwt.verify_hs256(jwt.short_secret, "short")

holds contains "rs256" if every key in [jwt.rsa_key, jwt.rsa_certificate, jwt.key_set] { io.jwt.verify_rs256(jwt.rs256, key) }

holds contains "ps256" if io.jwt.verify_ps256(jwt.ps256, jwt.rsa_key)

holds contains "es256" if every key in [jwt.ec_key, jwt.ec_certificate] { io.jwt.verify_es256(jwt.es256, key) }

holds contains "a wrong secret is false" if io.jwt.verify_hs256(jwt.hs256, concat("", [jwt.secret, "x"])) == false

holds contains "constraints" if io.jwt.decode_verify(jwt.rs256, good)[2].sub == "ann"

holds contains "an invalid token gives no claims" if io.jwt.decode_verify(jwt.ps256, good) == [false, {}, {}]

fails contains "junk" if io.jwt.decode("a.b.c")

fails contains "another algorithm" if io.jwt.verify_rs256(jwt.ps256, jwt.rsa_key)

fails contains "another kind of key" if io.jwt.verify_rs256(jwt.rs256, jwt.ec_key)

fails contains "expired" if valid_with({"time": 2000000000000})

fails contains "expired by the clock" if io.jwt.decode_verify(jwt.rs256, object.remove(good, ["time"]))[0]

fails contains "early" if valid_with({"time": 999000000000})

fails contains "another issuer" if valid_with({"iss": "other"})

fails contains "another audience" if valid_with({"aud": "other"})

fails contains "no audience" if io.jwt.decode_verify(jwt.rs256, object.remove(good, ["aud"]))[0]

fails contains "a misspelt constraint" if valid_with({"issuer": "other"})

fails contains "unsigned" if io.jwt.decode_verify(jwt.unsigned, {"cert": jwt.rsa_key})[0]

fails contains "a public key as the secret" if io.jwt.decode_verify(jwt.public_key_as_secret, {"cert": jwt.rsa_key})[0]
