"""`compile`, and the compiled program that it returns."""
