package identity.get_auth_system

allow := true
