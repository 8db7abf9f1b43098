package identity.list_users

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	identity.domain_scoped
	"reader" in identity.roles
}

rules := identity.token_domain_rows("domain_id")

violation contains identity.needs("the admin role, or the reader role on the system or a domain") if not allow
