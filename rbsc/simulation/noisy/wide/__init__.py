"""The wide simulator: quantum trajectories of a circuit of low Hamming weight, at any width."""
