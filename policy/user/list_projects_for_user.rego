package identity.list_projects_for_user

allow := true
