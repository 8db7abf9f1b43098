package identity.delete_user

deny contains {"field": "x-approval", "msg": "Deleting a user needs a signed approval."} if not approved

approved if {
	ticket := input.request.headers["x-approval"]
	[valid, _, claims] := io.jwt.decode_verify(ticket, {"cert": data.site.approval_key, "aud": "ashlar"})
	valid
	claims.sub == input.target.id
}
