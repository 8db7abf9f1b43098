package identity.list_service_providers

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if identity.system_reader

violation contains identity.needs("the admin role on the system or a project, or the reader role on the system") if not allow
