package identity.list_groups_for_user

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.reads_domain(input.parent.domain_id)

allow if identity.is_caller(input.parent.id)

rules := identity.token_domain_rows("domain_id")

violation contains identity.needs("the admin role, the reader role on the system or the user's domain, or to be this user") if not allow
