# Ashlar adds this package to a policy that expects the input's times without a zone, and sends
# the policy's calls here. Each reads its text as it is, or else without the input's own "Z".
package ashlar.times

parse_rfc3339_ns(text) := time.parse_rfc3339_ns(text) if {
	true
} else := time.parse_rfc3339_ns(without_zone(text))

parse_ns(layout, text) := time.parse_ns(layout, text) if {
	true
} else := time.parse_ns(layout, without_zone(text))

without_zone(text) := regex.replace(text, `(:\d\d\.\d{6})Z`, "$1")
