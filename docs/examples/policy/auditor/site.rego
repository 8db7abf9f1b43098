package site

allow if {
	"auditor" in input.credentials.roles
	input.operation.read_only
}
