"""The values of programs as JAX expressions, for training. `rbsc.execute` does not load this."""
