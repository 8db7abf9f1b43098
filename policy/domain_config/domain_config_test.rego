package tests.domain_config

import data.personas

cases := [
	{
		"operations": ["create_domain_config", "update_domain_config", "delete_domain_config"],
		"admits": personas.cloud_admins,
	},
	{"operations": ["get_domain_config", "get_domain_config_default"], "admits": personas.cloud_readers},
	{"operations": ["get_security_compliance_domain_config"], "admits": personas.everyone},
]

test_every_persona if personas.surprises(cases) == set()
