"""Values that are means over the shots: probabilities, and the means of Pauli products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rbsc.ir.gates import INTO_Z
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Expectation, Interference, Overlap, Parities
from rbsc.ir.weights import Group, HammingWeights, expectations
from rbsc.measurement.estimates import Estimate
from rbsc.measurement.forecast import Faults, Filling, Forecast, forecast
from rbsc.measurement.response import Mitigated
from rbsc.measurement.schemes.base import (
    MeanSigns,
    Scheme,
    expecting_own_weights,
    expecting_total,
    groups_with_reference,
)


class Direct(Scheme):
    """One circuit. Each value is a probability p, estimated by its event's count over the shots."""

    name = "direct"
    value_range = (0, 1)
    shot_variance = 0.25
    can_be_permuted = True

    def circuits(self, program: Program) -> tuple[Program, ...]:
        match program.readout:
            case Overlap() | Interference(name=str()):
                return (expecting_total(program, HammingWeights(program.ops)),)
            case Interference(ancilla=ancilla):
                # The program brings its own ancilla, and the closing gates change the weights.
                groups = groups_with_reference(program)
                others = (Group(qubits - {ancilla}, allowed) for qubits, allowed in groups)
                expects = expectations(group for group in others if group.qubits)
                return (replace(program, expects=expects),)
        return (program,)

    def forecast(self, faults: Faults, filling: Filling) -> Forecast:
        probability = min(filling.probability or self._typical_square(filling), 0.5)
        # The square of a random amplitude varies by about its mean.
        return forecast(faults, filling, probability * (1 - probability), probability)


@dataclass(frozen=True)
class Pauli(MeanSigns):
    """Means of Pauli products: ⟨P⟩ = 1 − 2·Pr(odd parity on P's qubits), measured in P's basis.

    Products that commute qubit by qubit share a circuit.
    """

    name = "pauli"

    order: tuple[int, ...] = ()  # where each product is among the circuits' values, end to end

    def specialised(self, program: Program, has_spare_qubit: bool) -> Self:
        numbers = [number for _, products in _bases(program) for number in products]
        return replace(self, order=tuple(np.argsort(numbers).tolist()))

    def circuits(self, program: Program) -> tuple[Program, ...]:
        return tuple(_measured_in(basis, program) for basis in _bases(program))

    def by_circuit(self, program: Program, terms: np.ndarray) -> np.ndarray:
        measured = (list(basis.products) for basis in _bases(program))
        return np.column_stack([terms[:, numbers].sum(axis=1) for numbers in measured])

    def frequencies(self, values: np.ndarray) -> np.ndarray:
        return super().frequencies(values)[:, np.argsort(self.order)]

    def estimate(self, circuits: Sequence[Mitigated]) -> Estimate:
        values_and_variances = zip(*(circuit.first for circuit in circuits), strict=True)
        return Estimate(*(np.hstack(parts)[:, list(self.order)] for parts in values_and_variances))


class _Basis(NamedTuple):
    axes: dict[int, str]  # of each qubit that is measured
    products: dict[int, dict[int, str]]  # those that it measures, by their numbers


def _bases(program: Program) -> list[_Basis]:
    """Group the products greedily: each joins the first basis that it commutes with qubit-wise."""
    assert isinstance(program.readout, Expectation)
    bases: list[_Basis] = []
    for number, product in enumerate(program.readout.factors):
        for axes, products in bases:
            if all(axes.get(qubit, axis) == axis for qubit, axis in product.items()):
                axes.update(product)
                products[number] = product
                break
        else:
            bases.append(_Basis(dict(product), {number: product}))
    return bases


def _measured_in(basis: _Basis, program: Program) -> Program:
    axes, products = basis
    turns = [Gate(name, (qubit,)) for qubit, axis in axes.items() for name in INTO_Z[axis]]
    words = ("".join("z" if q in product else "i" for q in axes) for product in products.values())
    parities = Parities((tuple(axes),), tuple(words))
    rotated = replace(program, ops=(*program.ops, *turns), readout=parities, expects=())
    return expecting_own_weights(rotated)
