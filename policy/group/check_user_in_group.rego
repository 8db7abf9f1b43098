package identity.check_user_in_group

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	identity.reads_domain(input.target.group.domain_id)
	identity.reads_domain(input.target.user.domain_id)
}

violation contains identity.needs("the admin role, or the reader role on the system or the domain of both the user and the group") if not allow
