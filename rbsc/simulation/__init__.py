"""Simulating programs and circuits: `ideal` without noise, and `noisy` under a device's."""
