"""A version of the sectors' `State` that JAX can trace: it writes nothing in place."""

from collections.abc import Container, Iterator, Mapping, Sequence
from copy import copy
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np

from rbsc.ir.gates import PAULIS
from rbsc.ir.registers import Register, patterns, subsets
from rbsc.limits import MAX_AMPLITUDES, check_limit
from rbsc.simulation.ideal.jax.arrays import Array
from rbsc.simulation.ideal.jax.minors import minors
from rbsc.simulation.ideal.reading import squared
from rbsc.simulation.ideal.sectors.basis import hop_pairs, parities, sector_size, select

# A weight, some rows of its sector, and amplitudes to add there.
_Term = tuple[int, np.ndarray, Array]


class TracedState:
    """Arrays have a last axis for the inputs, which is of length 1 while all share them."""

    def __init__(self, qubits: int) -> None:
        self.qubits, self.sectors = qubits, {0: jnp.ones((1, 1))}

    def keep(self, weights: Container[int]) -> None:
        self.sectors = {weight: s for weight, s in self.sectors.items() if weight in weights}

    def load(
        self, qubits: Register, parts: Sequence[tuple[np.ndarray, Array]], control: int | None
    ) -> None:
        """Each part has rows of the `qubits` that are to be 1, and an amplitude for each."""
        controls = () if control is None else (control,)
        within, terms = qubits + controls, list[_Term]()
        for outside, sources in self._around(within, np.array([controls], int)):
            for ones, entries in parts:
                filled = np.column_stack([ones, np.tile(controls, (len(ones), 1))]).astype(int)
                terms.append(self._term(within, filled, outside, entries[:, None] * sources))
        for outside, idle in self._around(within, patterns()) if controls else ():
            terms.append(self._term(within, patterns(), outside, idle))
        self._become(terms)

    def apply(self, matrix: Array, qubits: Register) -> None:
        """Any gate. `matrix` has the batch axis first."""
        groups = [subsets(qubits, weight) for weight in range(len(qubits) + 1)]
        values = [[sum(1 << qubits.index(q) for q in row) for row in g.tolist()] for g in groups]
        blocks = (
            (groups[old], groups[new], matrix[:, np.array(values[new])[:, None], values[old]])
            for old, new in product(range(len(groups)), repeat=2)
        )
        self._become([term for block in blocks for term in self._mapped(qubits, *block)])

    def multiply(self, matrices: Array, register: Register) -> None:
        """Each weight on the register gets the compound matrix of that order."""
        terms: list[_Term] = []
        for weight in range(min(max(self.sectors), len(register)) + 1):
            ones = subsets(register, weight)
            check_limit("minors to differentiate", weight * len(ones) ** 2, MAX_AMPLITUDES)
            terms += self._mapped(register, ones, ones, minors(matrices, weight))
        self._become(terms)

    def add_or_remove(self, entries: Array, register: Register) -> None:
        """The Clifford loader of a vector, with a row of `entries` for each qubit."""
        terms: list[_Term] = []
        for weight, bit in product(self.sectors, (0, 1)):
            if not sector_size(self.qubits - 1, outside := weight - bit):
                continue
            before, after = (
                np.vstack(
                    [select(self.qubits, (q,), np.full((1, n), q), outside) for q in register]
                )
                for n in (bit, 1 - bit)
            )
            odd = [
                parities(self.qubits, (q,), register[:j], outside) for j, q in enumerate(register)
            ]
            moved = entries[:, None] * self.sectors[weight][before]
            signed = jnp.where(np.array(odd)[..., None], -moved, moved)
            terms.append((outside + 1 - bit, after, signed))
        self._become(terms)

    def rotate(self, pairs: np.ndarray, angles: Array, fermionic: bool) -> None:
        """A run of rbs or fbs gates, with a row of `pairs` and of `angles` for each."""
        distinct, numbers = np.unique(pairs, axis=0, return_inverse=True)
        for weight in self.sectors.keys() - {0, self.qubits} if len(pairs) else ():
            hops = [hop_pairs(self.qubits, weight, a, b, fermionic) for a, b in distinct.tolist()]
            table = np.array(hops)
            self.sectors[weight] = _rotated(self.sectors[weight], table, numbers.ravel(), angles)

    def amplitudes(self, ones: np.ndarray) -> Array:
        if (sector := self.sectors.get(ones.shape[1])) is None:
            return jnp.zeros((len(ones), 1))
        return sector[select(self.qubits, (), ones, 0)[:, 0]]

    def pattern_probabilities(self, register: Register, ones: np.ndarray) -> Array:
        found = (squared(part).sum(axis=1) for _, part in self._around(register, ones))
        return sum(found, jnp.zeros((len(ones), 1)))

    def probabilities(self, *registers: Register) -> Array:
        rows = patterns(*registers)
        found = jnp.zeros((len(rows), 1))
        for weight, amplitudes in self.sectors.items():
            if (outside := weight - len(registers)) >= 0:
                states = np.vstack([select(self.qubits, tuple(r), r[None], outside) for r in rows])
                found = found + squared(amplitudes)[states].sum(axis=1)
        return found.reshape(*map(len, registers), found.shape[-1])

    def mean(self, paulis: Mapping[int, str]) -> Array:
        moved = copy(self)
        for done, (qubit, letter) in enumerate(paulis.items(), start=1):
            moved.apply(PAULIS[letter][None], (qubit,))
            # Only what the later factors can bring back matters.
            flips = sum(later != "z" for later in list(paulis.values())[done:])
            moved.keep(range(min(self.sectors) - flips, max(self.sectors) + flips + 1))
        shared = self.sectors.keys() & moved.sectors.keys()
        columns = max(sector.shape[1] for sector in self.sectors.values())
        overlaps = ((self.sectors[w].conj() * moved.sectors[w]).real.sum(axis=0) for w in shared)
        return sum(overlaps, jnp.zeros(columns))

    def _around(self, within: Register, ones: np.ndarray) -> Iterator[tuple[int, Array]]:
        """For each weight outside: the amplitudes by row of `ones`, pattern outside, and input."""
        for weight, amplitudes in self.sectors.items():
            if sector_size(self.qubits - len(within), outside := weight - ones.shape[1]):
                yield outside, amplitudes[select(self.qubits, within, ones, outside)]

    def _mapped(
        self, within: Register, old: np.ndarray, new: np.ndarray, matrices: Array
    ) -> Iterator[_Term]:
        """What matrices, batch axis first, make of the patterns `old` on the patterns `new`."""
        for outside, part in self._around(within, old):
            moved = jnp.moveaxis(matrices @ jnp.moveaxis(part, -1, 0), 0, -1)
            yield self._term(within, new, outside, moved)

    def _term(self, within: Register, ones: np.ndarray, outside: int, values: Array) -> _Term:
        return outside + ones.shape[1], select(self.qubits, within, ones, outside), values

    def _become(self, terms: Sequence[_Term]) -> None:
        self.sectors = {}
        for weight in {weight for weight, _, _ in terms}:
            own = [(rows, values) for each, rows, values in terms if each == weight]
            (columns,) = np.broadcast_shapes(*(values.shape[-1:] for _, values in own))
            flat = [
                jnp.broadcast_to(v, (*r.shape, columns)).reshape(r.size, columns) for r, v in own
            ]
            added, rows = jnp.concatenate(flat), np.concatenate([r.ravel() for r, _ in own])
            empty = jnp.zeros((sector_size(self.qubits, weight), columns), added.dtype)
            self.sectors[weight] = empty.at[rows].add(added)


def _rotated(amplitudes: Array, table: np.ndarray, numbers: np.ndarray, angles: Array) -> Array:
    """Each gate turns the two rows of states that its number has in the `table`."""
    columns = np.broadcast_shapes(amplitudes.shape[1:], angles.shape[1:])
    start = jnp.broadcast_to(amplitudes, amplitudes.shape[:1] + columns)
    pairs = jnp.asarray(table)

    def step(state: Array, gate: tuple[Array, ...]) -> tuple[Array, None]:
        number, cos, sin = gate
        a, b = state[pairs[number]]
        turned = jnp.stack([cos * a - sin * b, sin * a + cos * b])
        return state.at[pairs[number]].set(turned, unique_indices=True), None

    gates = numbers, jnp.cos(angles), jnp.sin(angles)
    return jax.lax.scan(step, start.astype(jnp.result_type(start, angles)), gates)[0]
