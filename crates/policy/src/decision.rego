# The one entry point of a wasm module: the decision rules of the operation's package, and of site.
# Each is an array, which is empty when the rule is undefined.
package ashlar

# METADATA
# entrypoint: true
decision := [
	{
		"allow": [value | value := data.identity[input.operation.name].allow],
		"deny": [value | value := data.identity[input.operation.name].deny],
		"rules": [value | value := data.identity[input.operation.name].rules],
		"violation": [value | not admitted; value := data.identity[input.operation.name].violation],
	},
	{
		"allow": [value | value := data.site.allow],
		"deny": [value | value := data.site.deny],
		"rules": [value | value := data.site.rules],
		"violation": [value | not admitted; value := data.site.violation],
	},
]

admitted if data.identity[input.operation.name].allow == true

admitted if data.site.allow == true
