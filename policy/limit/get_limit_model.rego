package identity.get_limit_model

allow := true
