package identity.delete_access_rule

import data.identity

default allow := false

allow if identity.system_admin

allow if {
	not identity.domain_scoped
	identity.is_caller(input.parent.id)
}

violation contains identity.needs("the admin role on the system, or to be this user (without domain scope)") if not allow
