package identity.mapping_update

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.own_mapping
	"manager" in identity.roles
	not identity.moves_out
	not takes_foreign_idp
}

takes_foreign_idp if {
	identity.foreign(input.parent)
	input.update.idp_id != input.target.idp_id
}

violation contains identity.write_refusal("mapping") if not allow

violation contains {"field": "idp_id", "msg": "You need the admin role to use another domain's identity provider."} if {
	not allow
	not identity.write_refusal("mapping")
}
