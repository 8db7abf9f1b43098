package identity.get_auth_domains

allow := true
