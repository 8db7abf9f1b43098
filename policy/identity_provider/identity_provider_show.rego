package identity.identity_provider_show

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if {
	identity.domain_reader
	identity.own_idp
}

allow if {
	identity.domain_reader
	identity.global_idp
}

violation contains identity.needs("the admin role, or the reader role on the system or on a domain that can use the identity provider") if not allow
