package identity.scim_discover

# The schemas and the list of features are the same for every domain, and no secret.
allow := true
