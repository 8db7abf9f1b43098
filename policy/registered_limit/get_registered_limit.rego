package identity.get_registered_limit

allow := true
