"""Structures and their angles: arrays and graphs in, pairs of qubits and angles out."""
