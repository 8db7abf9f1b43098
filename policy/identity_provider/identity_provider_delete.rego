package identity.identity_provider_delete

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.own_idp
	"manager" in identity.roles
}

violation contains identity.write_refusal("identity provider") if not allow
