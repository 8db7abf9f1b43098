package identity.get_security_compliance_domain_config

allow := true
