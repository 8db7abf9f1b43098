package identity.delete_project_tags

import data.identity

default allow := false

allow if identity.admin

allow if identity.manages_domain(input.target.domain_id)

violation contains identity.needs("the admin role, or the manager role on the project's domain") if not allow
