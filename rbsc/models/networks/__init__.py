"""The orthogonal and the quantum-assisted networks of Landman et al."""
