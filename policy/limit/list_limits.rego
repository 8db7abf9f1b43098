package identity.list_limits

import data.identity

allow := true

rules := identity.limit_rows
