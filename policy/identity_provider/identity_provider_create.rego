package identity.identity_provider_create

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.own_idp
	"manager" in identity.roles
	not chooses_id
}

# The id may be that of a provider under OS-FEDERATION, whose users it would then log in.
chooses_id if "id" in input.changed

violation contains identity.write_refusal("identity provider") if not allow

violation contains {"field": "id", "msg": "You need the admin role to choose an identity provider's id."} if {
	not allow
	not identity.write_refusal("identity provider")
}
