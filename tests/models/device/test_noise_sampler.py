"""The benchmarks' sampler has the noise of Aer's model of the whole device."""

import numpy as np
from qiskit.primitives import BitArray
from qiskit_aer import AerSimulator
from scipy.stats import chisquare

import rbsc
from rbsc.targets.catalog import fake_backend
from tests.models.device.noise_sampler import NoiseSampler, probabilities


def test_its_outcomes_are_distributed_as_aers(random):
    program = rbsc.parse("qubits 4\nload x 0:4\npyramid w 0:4 outputs=2\nread amplitudes 2:4")
    inputs = {"x": random.normal(size=(1, 4)), "w": random.normal(size=5)}
    ((circuit, angles),) = rbsc.compile(program, "lima", effort=0.1).bind(inputs)
    shots, (expected,) = 200_000, probabilities(circuit, angles, "lima")
    aer = AerSimulator.from_backend(fake_backend("lima"), method="density_matrix")
    counts = aer.run(circuit.assign_parameters(angles[0]), shots=shots, seed_simulator=0).result()
    (ours,) = NoiseSampler("lima", 0).run([(circuit, angles)], shots=shots).result()
    for bits in (BitArray.from_counts(counts.get_counts(), 5), ours.join_data()):
        seen = np.bincount(bits.array.ravel(), minlength=32)
        assert chisquare(seen, shots * expected).pvalue > 0.001
