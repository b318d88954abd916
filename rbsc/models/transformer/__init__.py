"""Quantum vision transformers (Cherrat et al.)."""
