package identity.list_users_in_group

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.reads_domain(input.parent.domain_id)

rules := identity.token_domain_rows("domain_id")

violation contains identity.needs("the admin role, or the reader role on the system or the group's domain") if not allow
