"""Programs to cut."""

import numpy as np

# In pieces of 5 qubits, it is two rounds of four butterflies of 4.
BUTTERFLY = "qubits 16|load x 0:16|butterfly w 0:16|read amplitudes 0:16"
INPUTS = {"x": [np.cos(np.arange(16)), np.eye(16)[1]], "w": np.sin(np.arange(32))}


def signed(layer, width):
    return f"qubits {width}|load x 0:{width}|{layer} w 0:{width}|read amplitudes 0:{width}"


def relative_error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)
