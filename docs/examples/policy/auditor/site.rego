package site

import data.identity

auditor if "auditor" in input.credentials.roles

allow if {
	auditor
	input.operation.read_only
}

rules := [
	{"targetFilter": {"user_id": input.credentials.user_id}},
	{"targetAttrs": "*,-blob,-secret"},
] if {
	auditor
	not identity.admin
	input.operation.label in {"credential.read", "ec2_credential.read"}
}
