package identity.policy_data_update

import data.identity

default allow := false

allow if identity.system_admin

violation contains identity.needs("the admin role on the system") if not allow
