package identity.revoke_system_grant_for_user

import data.identity

default allow := false

allow if identity.system_or_project_admin

allow if identity.missing_role_or_scope(input.target)

violation contains identity.needs("the admin role on the system or a project") if not allow
