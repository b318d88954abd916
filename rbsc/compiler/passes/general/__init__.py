"""Passes for controlled gates, Ising gates and amplitude encodings."""
