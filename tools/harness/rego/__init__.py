"""Generates Rego policies and inputs, and compares the answers of Ashlar's engines with OPA's."""
