package identity.get_domain

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.is_token_domain(input.target.id)

allow if identity.same(input.credentials.project_domain_id, input.target.id)

violation contains identity.needs("the admin role, the reader role on the system, or a token scoped to this domain or one of its projects") if not allow
