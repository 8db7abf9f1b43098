package site

deny contains {"field": "", "msg": data.runtime.freeze.reason} if {
	not input.operation.read_only
	not input.operation.label in {"token.write", "policy_data.write"}
	not renews_membership
}

renews_membership if {
	input.operation.name == "add_user_to_group"
	input.changed == ["membership_expires_at"]
}
