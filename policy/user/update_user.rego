package identity.update_user

import data.domain_reach
import data.identity

default allow := false

allow if identity.admin

allow if {
	manages
	count(domain_reach.user_violations) == 0
}

manages if identity.manages_domain(input.target.domain_id)

violation contains identity.needs("the admin role, or the manager role on the user's domain") if {
	not allow
	not manages
}

violation contains reason if {
	manages
	some reason in domain_reach.user_violations
}
