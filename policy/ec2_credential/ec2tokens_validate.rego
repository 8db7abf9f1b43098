package identity.ec2tokens_validate

import data.identity

default allow := false

allow if identity.admin

allow if "service" in identity.roles

violation contains identity.needs("the admin or service role") if not allow
