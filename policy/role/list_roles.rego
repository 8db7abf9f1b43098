package identity.list_roles

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	identity.domain_scoped
	"manager" in identity.roles
}

violation contains identity.needs("the admin role, the reader role on the system, or the manager role on a domain") if not allow
