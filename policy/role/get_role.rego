package identity.get_role

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	"manager" in identity.roles
	input.target.name in identity.manager_roles
}

allow if identity.missing(input.target)

violation contains identity.needs("the admin role, or the reader role on the system; managers see only manager, member and reader") if not allow
