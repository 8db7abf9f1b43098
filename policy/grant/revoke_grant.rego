package identity.revoke_grant

import data.identity

default allow := false

allow if identity.admin

allow if {
	"manager" in identity.roles
	identity.grant_in_token_domain(input.target)
	input.target.role.name in identity.manager_roles
}

allow if identity.missing_role_or_scope(input.target)

violation contains identity.needs("the admin role, or the manager role on the domain of both the holder and the scope of the grant; managers assign only manager, member and reader") if not allow
