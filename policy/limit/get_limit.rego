package identity.get_limit

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.is_token_domain(input.target.domain_id)

allow if identity.is_token_domain(input.parent.domain_id)

allow if identity.is_token_project(input.target.project_id)

violation contains identity.needs("the admin role, the reader role on the system, or a token scoped to the limit's project or domain") if not allow
