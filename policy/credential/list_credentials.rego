package identity.list_credentials

import data.identity

default allow := false

allow if identity.admin

allow if identity.system_reader

allow if not identity.system_scoped

rules := [{"targetFilter": {"user_id": input.credentials.user_id}}] if {
	not identity.admin
	not identity.system_reader
}

violation contains identity.needs("the admin or reader role on the system, or a token without system scope") if not allow
