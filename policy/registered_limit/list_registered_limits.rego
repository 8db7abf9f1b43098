package identity.list_registered_limits

allow := true
