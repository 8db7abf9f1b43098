package identity.delete_trust

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if {
	not identity.domain_scoped
	identity.is_caller(input.target.trustor_user_id)
}

allow if identity.missing(input.target)

violation contains identity.needs("the admin role on the system or a project, or to be the trustor (without domain scope)") if not allow
