"""Starts and drives the servers that the conformance tests and benchmarks need."""
