package identity.delete_application_credential

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if {
	not identity.domain_scoped
	identity.is_caller(input.target.user_id)
}

allow if {
	not identity.domain_scoped
	identity.missing(input.target)
	identity.is_caller(input.parent.id)
}

violation contains identity.needs("the admin role on the system or a project, or to be the credential's owner (without domain scope)") if not allow
