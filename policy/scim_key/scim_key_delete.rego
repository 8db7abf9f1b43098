package identity.scim_key_delete

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if identity.manages_domain(input.request.params.domain_id)

violation contains identity.needs("the admin role on the system or a project, or the manager role on the domain") if not allow
