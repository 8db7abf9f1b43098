package identity.list_regions

allow := true
