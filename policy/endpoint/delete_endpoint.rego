package identity.delete_endpoint

import data.identity

default allow := false

allow if identity.system_or_project_admin

violation contains identity.needs("the admin role on the system or a project") if not allow
