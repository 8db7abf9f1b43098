package identity.scim_group_update

import data.domain_reach
import data.scim

default allow := false

allow if {
	count(scim.rules) > 0
	count(domain_reach.group_violations) == 0
}

rules := scim.rules if allow

violation contains scim.lacking if count(scim.rules) == 0

violation contains reason if {
	count(scim.rules) > 0
	some reason in domain_reach.group_violations
}
