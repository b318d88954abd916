"""The wide simulator: single shots of a circuit that keeps a low Hamming weight, at any width."""
