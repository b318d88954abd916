"""The quantum vision transformers of Cherrat et al."""
