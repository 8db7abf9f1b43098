package identity.list_access_rules

import data.identity

default allow := false

allow if identity.system_reader

allow if {
	not identity.domain_scoped
	identity.is_caller(input.parent.id)
}

violation contains identity.needs("the reader role on the system, or to be this user (without domain scope)") if not allow
