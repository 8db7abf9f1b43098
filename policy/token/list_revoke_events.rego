package identity.list_revoke_events

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if {
	not identity.domain_scoped
	"service" in identity.roles
}

violation contains identity.needs("the admin or service role on the system or a project") if not allow
