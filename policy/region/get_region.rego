package identity.get_region

allow := true
