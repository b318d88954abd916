"""`compile`, and the compiled program that it returns: a facade over the layers below."""
