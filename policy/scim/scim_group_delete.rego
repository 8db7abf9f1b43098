package identity.scim_group_delete

import data.scim

default allow := false

allow if count(scim.rules) > 0

rules := scim.rules if allow

violation contains scim.lacking if not allow
