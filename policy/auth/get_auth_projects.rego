package identity.get_auth_projects

allow := true
