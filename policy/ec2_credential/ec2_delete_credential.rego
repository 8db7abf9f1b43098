package identity.ec2_delete_credential

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if {
	not identity.domain_scoped
	"member" in identity.roles
	identity.is_caller(input.target.user_id)
}

allow if identity.missing(input.target)

violation contains identity.needs("the admin role on the system or a project, or to be the credential's owner with the member role there") if not allow
