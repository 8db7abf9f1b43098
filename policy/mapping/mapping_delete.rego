package identity.mapping_delete

import data.identity

default allow := false

allow if identity.admin

allow if {
	identity.own_mapping
	"manager" in identity.roles
}

violation contains identity.write_refusal("mapping") if not allow
