package identity.mapping_show

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	identity.domain_reader
	identity.own_mapping
}

allow if {
	identity.domain_reader
	identity.global_mapping
}

violation contains identity.needs("the admin role, or the reader role on the system or on a domain that can use the mapping") if not allow
