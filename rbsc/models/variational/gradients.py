"""Measuring the derivatives of an expectation value: by shifted angles, or with an ancilla.

A gate with an angle t is exp(−i·t·G/2), and G is a sum of Pauli products P. Let an ancilla in |+⟩
control one P just after the gate. The mean of the readout times the ancilla's Y is then P's share
of the derivative, and the classical computer adds the shares up. JAX only applies the chain rule.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.executor.jax.arrays import Array
from rbsc.ir.gates import GATES
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation
from rbsc.models.core import runners
from rbsc.models.core.architecture import Run


class Share(NamedTuple):
    """The derivatives by the entries of an input gain `factors` times the value of `program`."""

    program: Program
    factors: np.ndarray


def gradient_shares(program: Program, name: str) -> list[Share]:
    """For a program that reads one expectation, and a vector `name` that only its gates use."""
    readout, ancilla = program.readout, program.qubits
    assert isinstance(readout, Expectation)
    with_ancilla = Expectation(((*readout.qubits, ancilla),), (f"{readout.paulis[0]}y",))
    shares = []
    for after, gate in enumerate(program.ops, start=1):
        if not isinstance(gate, Gate) or gate.angle is None:
            continue
        factors = np.zeros(program.inputs[name].shape)
        for term in gate.angle.terms:
            factors[term.entry if term.name == name else []] += term.factor
        for word, weight in _generator(gate.name) if factors.any() else ():
            controlled = [
                Gate(f"c{letter}", (ancilla, qubit))
                for letter, qubit in zip(word, gate.qubits, strict=True)
                if letter != "i"
            ]
            ops = (*program.ops[:after], Gate("h", (ancilla,)), *controlled, *program.ops[after:])
            tested = replace(program, qubits=ancilla + 1, ops=ops, readout=with_ancilla)
            shares.append(Share(tested, weight * factors))
    return shares


@cache
def _generator(name: str) -> list[tuple[str, float]]:
    """The Pauli products of G, with their weights. The identity changes no mean, so it goes."""
    kind, step = GATES[name], 1e-6
    generator = 1j * (kind.matrix(np.array(step)) - kind.matrix(np.array(-step))) / step
    paulis = {"i": np.eye(2)} | {letter: GATES[letter].matrix(np.zeros(())) for letter in "xyz"}
    found = []
    for letters in list(product(paulis, repeat=kind.qubits))[1:]:
        pauli = reduce(np.kron, [paulis[letter] for letter in reversed(letters)])
        # The weights are halves, so rounding makes them exact.
        if weight := round(np.vdot(pauli, generator).real / len(pauli), 6):
            found.append(("".join(letters), weight))
    return found


def slopes_by_shifts(device: Run, name: str, inputs: runners.Arrays, key: str) -> np.ndarray:
    """Exact where each entry is the angle of one Pauli rotation. All shifts are one batch."""
    shifts = np.pi / 2 * np.multiply.outer([1, -1], np.eye(inputs[key].shape[-1]))
    widened = {other: array[..., None, None, :] for other, array in inputs.items()}
    values = device(name, **widened | {key: widened[key] + shifts})[..., 0]
    return (values[..., 0, :] - values[..., 1, :]) / 2


def measured(
    value: Callable[..., Array], slopes: Callable[..., Array], keys: Sequence[str], **inputs: Array
) -> Array:
    """`value(**inputs)`, which JAX differentiates by each of `keys` through `slopes(inputs, key)`.

    Both functions call a device, so `jax.jit` cannot trace this.
    """

    def arrays(trained: tuple[Array, ...]) -> runners.Arrays:
        given = inputs | dict(zip(keys, trained, strict=True))
        return {key: np.asarray(array, float) for key, array in given.items()}

    @jax.custom_jvp
    def of_trained(*trained: Array) -> Array:
        return jnp.asarray(value(**arrays(trained)))

    @of_trained.defjvp
    def with_change(trained: tuple, changes: tuple) -> tuple[Array, Array]:
        found = (slopes(arrays(trained), key) for key in keys)
        change = sum((c * s).sum(axis=-1) for c, s in zip(changes, found, strict=True))
        return of_trained(*trained), jnp.expand_dims(change, -1)

    return of_trained(*(inputs[key] for key in keys))
