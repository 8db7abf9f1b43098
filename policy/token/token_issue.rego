package identity.token_issue

allow := true
