# Ashlar with an OPA sidecar. Untested: this file has never been run.
# OS_BOOTSTRAP_PASSWORD=... docker compose -f packaging/compose.yaml up
services:
  # Writes the policy where OPA reads it.
  export:
    build: &build {context: .., dockerfile: packaging/Containerfile}
    command: [policy, export, /policy]
    volumes: ["policy:/policy"]

  opa:
    image: openpolicyagent/opa:1.22.4
    # Loopback only: whoever reaches OPA can replace its policy.
    command: [run, --server, --addr, "127.0.0.1:8181", /policy]
    network_mode: service:ashlar
    volumes: ["policy:/policy:ro"]
    depends_on:
      export: {condition: service_completed_successfully}

  ashlar:
    build: *build
    environment:
      OS_API_POLICY__OPA_BASE_URL: http://127.0.0.1:8181
      OS_BOOTSTRAP_PASSWORD: ${OS_BOOTSTRAP_PASSWORD:?choose the admin password}
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["data:/var/lib/ashlar"]

volumes:
  data:
  policy:
