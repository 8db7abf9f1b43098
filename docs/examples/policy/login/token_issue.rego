package identity.token_issue

deny contains {"field": "methods", "msg": "System scope needs a one-time password."} if {
	input.credentials.system == "all"
	not "totp" in input.credentials.methods
}

deny contains {"field": "remote_addr", "msg": "Admins log in from the management network."} if {
	"admin" in input.credentials.roles
	not on_management_network
}

on_management_network if {
	some network in data.site.management_networks
	net.cidr_contains(network, input.request.remote_addr)
}
