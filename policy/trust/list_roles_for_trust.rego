package identity.list_roles_for_trust

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if identity.system_reader

allow if {
	not identity.domain_scoped
	identity.is_caller(input.parent.trustor_user_id)
}

allow if {
	not identity.domain_scoped
	identity.is_caller(input.parent.trustee_user_id)
}

allow if identity.missing(input.parent)

violation contains identity.needs("the admin role on the system or a project, or the reader role on the system, or to be the trustor or trustee (without domain scope)") if not allow
