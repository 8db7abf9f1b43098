package identity.get_auth_catalog

allow := true
