package identity.authorize_request_token

import data.identity

default allow := false

allow if {
	identity.admin
	identity.project_scoped
}

violation contains identity.needs("the admin role on a project") if not allow
