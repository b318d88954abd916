"""Synthesis of loaders and layers: arrays and graphs in, pairs of qubits and angles out."""
