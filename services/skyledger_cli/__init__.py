"""The `skyledger` command: the only package that wires services together."""
