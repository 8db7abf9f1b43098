package identity.list_access_token_roles

import data.identity

default allow := false

allow if {
	identity.admin
	identity.project_scoped
}

violation contains identity.needs("the admin role on a project") if not allow
