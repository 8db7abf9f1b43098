# An OPA sidecar that follows Ashlar's policy and data:
#
#   export ASHLAR_URL=http://127.0.0.1:5000 ASHLAR_BUNDLE_TOKEN=<[api_policy] bundle_token>
#   opa run --server --addr 127.0.0.1:8181 --config-file tools/opa-config.yaml
#
# Ashlar asks it when [api_policy] opa_base_url = http://127.0.0.1:8181.
services:
  ashlar:
    url: ${ASHLAR_URL}
    credentials:
      bearer:
        token: ${ASHLAR_BUNDLE_TOKEN}

bundles:
  ashlar:
    service: ashlar
    resource: v4/policy/bundle
    polling:
      min_delay_seconds: 1
      max_delay_seconds: 1
