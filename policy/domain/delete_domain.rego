package identity.delete_domain

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if identity.missing(input.target)

violation contains identity.needs("the admin role on the system or a project") if not allow
