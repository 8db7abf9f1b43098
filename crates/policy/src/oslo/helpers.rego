# What the rules imported from oslo.policy share.
package oslo

# oslo.policy compares values as Python prints them, so here null does match null.
same(a, b) if text(a) == text(b)

text(value) := value if is_string(value)

text(value) := "None" if value == null

text(value) := "True" if value == true

text(value) := "False" if value == false

text(value) := json.marshal(value) if is_number(value)

text(value) := concat("", ["[", concat(", ", quoted(value)), "]"]) if is_array(value)

quoted(items) := [concat("", ["'", item, "'"]) | some item in items; is_string(item)]

# For a value that Keystone leaves out where Ashlar's input has null.
unless_null(value) := value if value != null

# Keystone asks about a list of credentials as if it were one of the caller's own.
credential_list_owner := input.credentials.user_id if input.credentials.system == null

# For an application credential that exists, Keystone takes its owner in place of the path's user.
application_credential_owner := input.target.user_id if input.target != null

application_credential_owner := input.request.params.user_id if input.target == null
