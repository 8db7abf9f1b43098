package identity.create_trust

import data.identity

default allow := false

allow if {
	identity.project_scoped
	identity.is_caller(input.target.trustor_user_id)
}

violation contains identity.needs("to be the trustor, without system or domain scope") if not allow
