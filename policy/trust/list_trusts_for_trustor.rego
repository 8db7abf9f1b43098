package identity.list_trusts_for_trustor

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if identity.system_reader

allow if {
	not identity.domain_scoped
	identity.is_caller(input.target.trustor_user_id)
}

violation contains identity.needs("the admin role on the system or a project, or the reader role on the system, or to be the trustor (without domain scope)") if not allow
