roles: [auditor]
