package identity.list_domains_for_user

allow := true
