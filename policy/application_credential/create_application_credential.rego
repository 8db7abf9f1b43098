package identity.create_application_credential

import data.identity

default allow := false

allow if {
	identity.project_scoped
	identity.is_caller(input.target.user_id)
}

violation contains identity.needs("to be this user, with project scope") if not allow
