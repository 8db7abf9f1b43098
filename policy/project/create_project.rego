package identity.create_project

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.manages_domain(input.target.domain_id)
	not identity.defaulted("domain_id")
}

violation contains identity.needs("the admin role, or the manager role on a domain that you name as the project's domain_id") if not allow
