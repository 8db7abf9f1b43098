# Keeps whoever manages a domain from acting as a user, or joining a group, that has more than they could
# grant. This is stricter than Keystone. Replacing this file with empty rules undoes it.
package domain_reach

import data.identity

# The domain whose user or group is written.
domain_id := input.scim.domain_id if {
	input.scim
} else := input.target.group.domain_id if {
	input.operation.name == "add_user_to_group"
} else := input.target.domain_id

# What lets someone log in as a user. A mapping, a proxy or a certificate can pick a user by name.
login_fields := {"password", "options", "federated", "name", "userName"}

# The violations of a create or an update of a user, in v3 or SCIM.
user_violations contains beyond(field, "change the login of a user who holds") if {
	not identity.admin
	not own_login
	holds_more
	some field in input.changed
	field in login_fields
}

user_violations contains {"field": "federated", "msg": msg} if {
	not identity.admin
	has_foreign_identity
	"federated" in input.changed
	msg := "You need the admin role to change `federated` where it names an identity provider that is not your domain's own."
}

user_violations contains {"field": "password", "msg": msg} if {
	not identity.admin
	not own_login
	has_foreign_identity
	"password" in input.changed
	msg := "You need the admin role to set the password of a user who logs in through an identity provider that is not your domain's own."
}

# The violations of an update of a group, or of a new membership. A mapping can pick a group by name.
group_violations contains beyond(field, "rename a group that holds") if {
	not identity.admin
	holds_more
	some field in input.changed
	field in {"name", "displayName"}
}

group_violations contains beyond("members", "add a member to a group that holds") if {
	not identity.admin
	holds_more
	adds_member
}

adds_member if input.operation.name == "add_user_to_group"

adds_member if {
	input.scim
	had := {member.value | some member in input.target.members}
	some member in input.update.members
	not member.value in had
}

holds_more if {
	some holding in input.parent.holdings
	not grantable(holding)
}

grantable(holding) if {
	identity.same(holding.domain_id, domain_id)
	holding.role in identity.manager_roles
}

has_foreign_identity if {
	some login in input.parent.identities
	not identity.same(login.domain_id, domain_id)
}

# Callers gain nothing by changing themselves, unless their token has less than their user.
own_login if {
	identity.is_caller(input.target.id)
	every key in ["identity_provider_id", "trust_id", "application_credential_id", "access_token_id"] {
		input.credentials[key] == null
	}
}

beyond(field, action) := {
	"field": field,
	"msg": concat(" ", ["You need the admin role to", action, "a role outside the domain, or one that its manager cannot grant."]),
}
