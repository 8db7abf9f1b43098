package identity.identity_provider_list

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if identity.domain_reader

rules := identity.own_and_global_rows

violation contains identity.needs("the admin role, or the reader role on the system or a domain") if not allow
