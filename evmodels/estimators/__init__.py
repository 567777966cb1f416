"""The ways from a likelihood to an estimate."""
