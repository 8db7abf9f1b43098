package identity.add_user_to_group

import data.domain_reach
import data.identity

default allow := false

allow if identity.admin

allow if {
	manages
	count(domain_reach.group_violations) == 0
}

manages if {
	identity.manages_domain(input.target.group.domain_id)
	identity.manages_domain(input.target.user.domain_id)
}

violation contains identity.needs("the admin role, or the manager role on the domain of both the user and the group") if {
	not allow
	not manages
}

violation contains reason if {
	manages
	some reason in domain_reach.group_violations
}
