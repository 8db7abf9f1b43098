package identity.add_user_to_group

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.manages_domain(input.target.group.domain_id)
	identity.manages_domain(input.target.user.domain_id)
}

violation contains identity.needs("the admin role, or the manager role on the domain of both the user and the group") if not allow
