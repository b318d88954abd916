"""A random search for wrong circuits: `python -m tests.search COUNT --seed FIRST`."""
