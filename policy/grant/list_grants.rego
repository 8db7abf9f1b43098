package identity.list_grants

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	"reader" in identity.roles
	identity.grant_in_token_domain(input.parent)
}

allow if identity.missing_part(input.parent)

violation contains identity.needs("the admin role, or the reader role on the system or the domain of both the holder and the scope of the grant") if not allow
