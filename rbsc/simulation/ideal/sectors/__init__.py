"""States as the sectors of Hamming weight that they occupy."""
