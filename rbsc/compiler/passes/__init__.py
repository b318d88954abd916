"""The passes: each a pure function from a program and a context to a program of the same value."""
