package identity.check_grant

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	"reader" in identity.roles
	identity.grant_in_token_domain(input.target)
	input.target.role.domain_id in {null, input.credentials.domain_id}
}

allow if identity.missing_part(input.target)

violation contains identity.needs("the admin role, or the reader role on the system or the domain of both the holder and the scope of the grant, with a role that is global or that domain's") if not allow
