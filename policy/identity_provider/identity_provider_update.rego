package identity.identity_provider_update

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.own_idp
	"manager" in identity.roles
	not identity.moves_out
}

violation contains identity.write_refusal("identity provider") if not allow
