package identity.revoke_tokens_for_user

import data.identity

default allow := false

allow if identity.admin

allow if identity.is_caller(input.target.id)

violation contains identity.needs("the admin role, or to be this user") if not allow
