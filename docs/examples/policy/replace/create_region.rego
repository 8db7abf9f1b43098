package identity.create_region

import data.identity

allow if identity.system_admin

violation contains identity.needs("the admin role on the system") if not allow
