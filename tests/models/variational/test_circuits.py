"""The models' circuits against the papers' formulas, written out with plain matrices."""

import math
from functools import reduce

import jax
import numpy as np
import pytest
from scipy.linalg import expm

from rbsc.hybrid import chain
from rbsc.models.classifier import Classification
from rbsc.models.training.descent import Descent
from rbsc.models.variational.circuit_centric import CircuitCentric, CodeBlocks
from rbsc.models.variational.farhi_neven import FarhiNeven
from rbsc.models.variational.scalable import BLOCKS, Extractors, partition

PAULI = {"x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]]), "z": np.diag([1, -1])}
ZERO, ONE = np.diag([1, 0]), np.diag([0, 1])


def on(qubits, factors):
    """Qubit 0 is the most significant, as in the papers."""
    return reduce(np.kron, [factors.get(qubit, np.eye(2)) for qubit in range(qubits)])


def g(alpha, beta, gamma):
    top = np.exp(1j * beta) * np.cos(alpha), np.exp(1j * gamma) * np.sin(alpha)
    return np.array([top, [-top[1].conj(), top[0].conj()]])


def outputs(model, weights, x):
    return model.outputs(weights, x, chain.exact(model.programs))


@pytest.mark.parametrize("form", ["full", "reduced"])
def test_circuit_centric_is_equations_6_to_10(form):
    random = np.random.default_rng(0)
    model = CircuitCentric(1, CodeBlocks(2, 2, (1, 2), form), 1.0, 0.0, "squares")
    weights, x = model.initial(random) | {"bias": np.array([0.1])}, random.normal(size=3)
    angles, padded = iter(weights["angles"][0]), np.append(x, math.sqrt(3))
    state = np.kron(padded, padded) / (padded @ padded)

    def gate():
        return g(next(angles), next(angles), next(angles))

    for ring in ([(0, 3), (3, 2), (2, 1), (1, 0)], [(0, 2), (2, 0)]):
        for qubit in range(4):
            state = on(4, {qubit: gate()}) @ state
        for control, target in ring:
            inner = gate() if form == "full" else np.diag([1, np.exp(1j * next(angles))])
            state = (on(4, {control: ZERO}) + on(4, {control: ONE, target: inner})) @ state
            if form == "reduced":
                state = on(4, {target: expm(-0.5j * next(angles) * PAULI["x"])}) @ state
    state = on(4, {0: gate()}) @ state
    assert next(angles, None) is None
    assert (1 + outputs(model, weights, x[None])) / 2 == pytest.approx(
        np.sum(np.abs(state[8:]) ** 2) + 0.1
    )


def test_parameter_counts_are_the_papers():
    assert len(CodeBlocks(8, 1, (1, 3), "full").uses) + 1 == 100
    assert len(CodeBlocks(4, 1, (1,), "full").uses) + 1 == 28
    assert len(CodeBlocks(8, 1, (1, 3), "reduced").uses) == 2 * 5 * 8 + 3


def test_dropout_sets_one_qubit_aside_and_never_the_readout():
    model = CircuitCentric(1, CodeBlocks(3, 1, (1,), "full"), 0.0, 0.5, "squares")
    weights = model.initial(np.random.default_rng(0))
    steps = jax.jit(jax.vmap(lambda key: model.dropped(weights, key)))
    angles = np.array(steps(jax.random.split(jax.random.key(0), 400))["angles"])
    assert np.mean((angles == 0).any(axis=(1, 2))) == pytest.approx(0.5, abs=0.08)
    x, aside = np.random.default_rng(1).normal(size=(2, 2, 2)), []
    for kept in np.unique(angles, axis=0):
        flipped = np.array([x, *(np.flip(x, qubit) for qubit in range(3))]).reshape(4, 8)
        plain, *others = outputs(model, weights | {"angles": kept}, flipped)[0]
        aside.append(np.flatnonzero(np.isclose(others, plain)).tolist())
    assert sorted(aside) == [[], [1], [2]]


@pytest.mark.parametrize("encoding", ["plain", "dense"])
def test_farhi_neven_is_equations_5_to_7(encoding):
    model, bits = FarhiNeven(1, 3, 2, encoding, "scaled"), np.array([1.0, 1, 0])
    count = model.data_qubits
    angles = np.random.default_rng(0).normal(size=(2, 2, count))
    # Positions 0 and 1, with the least significant bit on the first qubit.
    data = np.eye(8)[0b110] if encoding == "plain" else np.array([1, 0, 1, 0]) / math.sqrt(2)
    state = np.kron(data, [0, 1])
    for (_, layer, qubit), angle in np.ndenumerate(angles):
        sigma = on(count + 1, {qubit: PAULI["xz"[layer]], count: PAULI["x"]})
        state = expm(1j * angle * sigma) @ state
    expected = np.vdot(state, on(count + 1, {count: PAULI["y"]}) @ state).real
    assert outputs(model, {"angles": angles.reshape(1, -1)}, bits[None]) == pytest.approx(expected)


def test_the_scaled_update_is_equation_9():
    model, x = FarhiNeven(1, 3, 1, "plain", "scaled"), np.array([[1.0, 0, 1]])
    descent = Descent(model, Classification(multilabel=False))
    start, state = descent.start(np.random.default_rng(0))

    def loss(angles):
        return 1 + outputs(model, {"angles": angles[None]}, x).item()

    slope = np.array([loss(start + h) - loss(start - h) for h in 1e-6 * np.eye(6)]) / 2e-6
    moved, _, _ = descent.step(start, state, (x, np.array([[1.0, 0]]), np.ones(1)), 0.16, 0)
    assert np.allclose(moved, start - 0.16 * loss(start) / (slope @ slope) * slope, atol=1e-5)


def test_scalable_network_is_equations_11_and_12():
    def basic(x, w, blocks, start):
        turned = [expm(-0.5j * angle * PAULI["x"])[:, 0] for angle in x]
        state, count = reduce(np.kron, [*turned, start]), len(x)
        for (block, qubit), angle in np.ndenumerate(w.reshape(-1, count)):
            sigma = on(count + 1, dict.fromkeys((qubit, count), PAULI[blocks[block][0]]))
            state = expm(-0.5j * angle * sigma) @ state
        return np.vdot(state, on(count + 1, {count: PAULI["y"]}) @ state).real

    parts, random = ((0, 1), (1, 2, 3), (4, 0)), np.random.default_rng(0)
    model = Extractors(1, parts, BLOCKS, ("zz",), is_scaled=False)
    weights, x = model.initial(random), random.uniform(0, 3, 5)
    features = [basic(x[list(p)], weights[f"part{n}"], BLOCKS, [1, 0]) for n, p in enumerate(parts)]
    angles, plus = np.pi / 2 * (1 + np.array(features)), np.ones(2) / math.sqrt(2)
    expected = basic(angles, weights["predictor"], ["zz"], plus)
    assert outputs(model, weights, x[None]) == pytest.approx(expected)


def test_partitions():
    assert partition(4, 0, (4, 4)) == ((0, 1, 4, 5), (2, 3, 6, 7), (8, 9, 12, 13), (10, 11, 14, 15))
    assert partition(4, 1, (4, 4))[3] == (5, 6, 7, 9, 10, 11, 13, 14, 15)
    assert partition(2, 0, (5,)) == ((0, 1, 2), (3, 4))
    assert partition(2, 1, (5,)) == ((0, 1, 2, 3), (2, 3, 4))
    assert partition((3, 1), 0, (2, 2)) == ((0, 1, 2), (3,))
    assert partition([[3, 0], range(2)], 0, (2, 2)) == ((3, 0), (0, 1))
    assert partition(4, 0, (2,)) == ((0,), (1,))
