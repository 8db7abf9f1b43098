package identity.create_application_credential

deny contains {"field": "expires_at", "msg": "Let it expire within 30 days."} if not expires_soon

expires_soon if time.parse_rfc3339_ns(input.target.expires_at) < time.now_ns() + time.parse_duration_ns("30d")
