package identity.list_role_assignments_for_tree

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.reads_domain(input.parent.domain_id)

allow if identity.missing_tree

violation contains identity.needs("the admin role, or the reader role on the system or the project's domain") if not allow
