package site

import data.identity

rules := [
	{"targetFilter": {"id": input.credentials.user_id}},
	{"targetAttrs": "*,-email"},
] if {
	input.operation.name in {"get_user", "list_users", "list_users_in_group", "update_user"}
	not identity.admin
}
