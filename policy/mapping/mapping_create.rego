package identity.mapping_create

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.own_mapping
	"manager" in identity.roles
	not takes_foreign_idp
}

takes_foreign_idp if identity.foreign(input.parent)

violation contains identity.write_refusal("mapping") if not allow

violation contains {"field": "idp_id", "msg": "You need the admin role to use another domain's identity provider."} if {
	not allow
	not identity.write_refusal("mapping")
}
