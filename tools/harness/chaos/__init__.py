"""A checker in the manner of Jepsen. `docs/testing.md` describes it."""
