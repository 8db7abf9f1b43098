package identity.get_project_tag

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.reads_domain(input.target.domain_id)

allow if identity.is_token_project(input.target.id)

violation contains identity.needs("the admin role, the reader role on the system or the project's domain, or a token scoped to this project") if not allow
