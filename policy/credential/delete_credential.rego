package identity.delete_credential

import data.identity

default allow := false

allow if identity.admin

allow if identity.is_caller(input.target.user_id)

violation contains identity.needs("the admin role, or to be the credential's owner") if not allow
