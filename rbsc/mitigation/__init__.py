"""Error mitigation: one file for each correction."""
