package site_test

import data.site

auditor := {"roles": ["auditor"]}

test_an_auditor_reads if site.allow with input as {"credentials": auditor, "operation": {"read_only": true}}

test_an_auditor_does_not_write if not site.allow with input as {"credentials": auditor, "operation": {"read_only": false}}
