package identity.validate_token

import data.identity

default allow := false

allow if "service" in identity.roles

allow if identity.admin

allow if identity.system_reader

allow if identity.is_caller(input.target.user_id)

allow if identity.missing(input.target)

violation contains identity.needs("the admin or service role, the reader role on the system, or to be the token's user") if not allow
