package identity.update_group

import data.domain_reach
import data.identity

default allow := false

allow if identity.admin

allow if {
	manages
	count(domain_reach.group_violations) == 0
}

manages if identity.manages_domain(input.target.domain_id)

violation contains identity.needs("the admin role, or the manager role on the group's domain") if {
	not allow
	not manages
}

violation contains reason if {
	manages
	some reason in domain_reach.group_violations
}
