package site

deny contains {"field": "", "msg": data.runtime.freeze.reason} if {
	not input.operation.read_only
	not input.operation.name in {"token_issue", "policy_data_update", "policy_data_delete"}
}
