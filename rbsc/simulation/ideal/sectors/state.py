"""A batch of quantum states, stored as the sectors of Hamming weight that they occupy."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from rbsc.ir.gates import GATES
from rbsc.ir.registers import Register, patterns
from rbsc.limits import MAX_AMPLITUDES, check_limit
from rbsc.simulation.ideal.sectors.basis import occupations, sector_size, select, with_pattern
from rbsc.simulation.ideal.sectors.rotations import rotate_sector, rotated_at_weight_one

# A sector that gates fill only through rounding is never allocated.
_NEGLIGIBLE = 1e-14
# Amplitudes at which a gate starts to take noticeable time.
_LARGE = 2**18


class TooManyRows(Exception):
    """The sectors fit for one input but not for the whole batch; `rows` of them would."""

    def __init__(self, rows: int) -> None:
        self.rows = rows


class Crowded(Exception):
    """The state has grown large, where it was to stay small."""


class State:
    """For each weight, an array with a row for each basis state and a column for each input.

    Arrays of angles or amplitudes that are passed in have a last axis of `columns`, or of 1.
    """

    def __init__(self, qubits: int, columns: int, stays_small: bool = False) -> None:
        self._stays_small = stays_small
        self.qubits = qubits
        self.columns = columns
        self.sectors: dict[int, np.ndarray] = {0: np.ones((1, columns))}

    def load(
        self, qubits: Register, ones: np.ndarray, entries: np.ndarray, control: int | None
    ) -> None:
        """Give each row of `ones` its entry, on the empty `qubits` and where `control` is 1.

        The state may keep `entries`, and write to it.
        """
        controls = () if control is None else ((control,),)
        within = sum(controls, qubits)
        if self.sectors.keys() == {0} and self._is_every_qubit(ones):
            # The common start of a program needs no scattering: row j is qubit j.
            self._reserve(self.qubits)
            is_plain = entries.shape[1] == self.columns and np.all(self.sectors[0] == 1)
            self.sectors = {1: entries if is_plain else entries * self.sectors[0]}
            return
        loaded: dict[int, np.ndarray] = {}
        filled = np.column_stack([ones, patterns(*controls).repeat(len(ones), axis=0)])
        dtype = np.result_type(*self.sectors.values())
        for weight, amplitudes in self.sectors.items():
            outside = weight - len(controls)
            if sector_size(self.qubits - len(within), outside):
                source = self._select(within, patterns(*controls), outside)[0]
                target = self._sector(loaded, weight + ones.shape[1], dtype)
                rows = self._select(within, filled, outside)
                target[rows] = entries[:, None] * amplitudes[source]
            if controls and sector_size(self.qubits - len(within), weight):
                idle = self._select(within, patterns(), weight)[0]
                self._sector(loaded, weight, dtype)[idle] = amplitudes[idle]
        self.sectors = loaded

    def excite(self, qubits: Register) -> None:
        """Set `qubits` of the empty state to 1, without passing through the sectors between."""
        empty = self.sectors.pop(0)
        sector = self._sector(self.sectors, len(qubits), empty.dtype)
        sector[self._select(qubits, np.array([qubits], np.int64), 0)[0]] = empty

    def apply(self, matrix: np.ndarray, qubits: Register) -> None:
        """Any gate. `matrix` has the batch axis first."""
        dtype = np.result_type(matrix, *self.sectors.values())
        result: dict[int, np.ndarray] = {}
        outsides = {weight - inside for weight in self.sectors for inside in range(len(qubits) + 1)}
        for outside in outsides:
            if not sector_size(self.qubits - len(qubits), outside):
                continue
            weights = [outside + pattern.bit_count() for pattern in range(1 << len(qubits))]
            parts = {
                column: self.sectors[weight][with_pattern(self.qubits, qubits, column, outside)]
                for column, weight in enumerate(weights)
                if weight in self.sectors
            }
            for row, weight in enumerate(weights):
                mixed = sum(matrix[:, row, column] * part for column, part in parts.items())
                if np.abs(mixed).max() > _NEGLIGIBLE:
                    target = self._sector(result, weight, dtype)
                    target[with_pattern(self.qubits, qubits, row, outside)] = mixed
        self.sectors = result

    def rotate(self, pairs: np.ndarray, angles: np.ndarray, fermionic: bool) -> None:
        """A run of rbs or fbs gates, with a row of `pairs` and of `angles` for each."""
        cos, sin = np.cos(angles, order="C"), np.sin(angles, order="C")
        for weight in self.sectors.keys() - {0, self.qubits}:
            if weight == 1:
                self.sectors[1] = rotated_at_weight_one(self.sectors[1], pairs, cos, sin)
            else:
                rotate_sector(self.sectors[weight], self.qubits, weight, pairs, cos, sin, fermionic)

    def multiply(self, matrices: np.ndarray, register: Register) -> None:
        """Apply matrices, batch axis first, to a state of at most one excitation."""
        if 1 in self.sectors:
            rows, dtype = list(register), np.result_type(matrices, self.sectors[1])
            self.sectors[1] = self.sectors[1].astype(dtype, copy=False)
            part = self.sectors[1][rows]
            if len(matrices) == 1:
                self.sectors[1][rows] = matrices[0] @ part
            else:
                self.sectors[1][rows] = np.einsum("bij,jb->ib", matrices, part)

    def amplitudes(self, ones: np.ndarray) -> np.ndarray:
        if (sector := self.sectors.get(ones.shape[1])) is None:
            return np.zeros((len(ones), self.columns))
        return sector if self._is_every_qubit(ones) else sector[self._select((), ones, 0)[:, 0]]

    def pattern_probabilities(self, register: Register, ones: np.ndarray) -> np.ndarray:
        found = np.zeros((len(ones), self.columns))
        for weight, amplitudes in self.sectors.items():
            if sector_size(self.qubits - len(register), outside := weight - ones.shape[1]):
                part = amplitudes[self._select(register, ones, outside)]
                found += (np.abs(part) ** 2).sum(axis=1)
        return found

    def probabilities(self, *registers: Register) -> np.ndarray:
        found = np.zeros((*map(len, registers), self.columns))
        for weight, amplitudes in self.sectors.items():
            if weight == len(registers):
                found += np.abs(self.amplitudes(patterns(*registers)).reshape(found.shape)) ** 2
            elif len(registers) == 1 and weight > 1 and 2 * len(registers[0]) > self.qubits:
                # All qubits at once cost about as much as half of them, one by one.
                found += occupations(self.qubits, weight, np.abs(amplitudes) ** 2)[[*registers[0]]]
            elif weight > len(registers):
                squares = np.abs(amplitudes) ** 2
                flat = found.reshape(-1, self.columns)
                for total, ones in zip(flat, patterns(*registers), strict=True):
                    rows = self._select(tuple(ones), ones[None], weight - len(registers))[0]
                    total += squares[rows].sum(axis=0)
        return found

    def mean(self, paulis: Mapping[int, str]) -> np.ndarray:
        moved, mean = copy(self), np.zeros(self.columns)
        for qubit, letter in paulis.items():
            moved.apply(GATES[letter].matrix(np.zeros(1)), (qubit,))
        for weight in self.sectors.keys() & moved.sectors.keys():
            mean += (self.sectors[weight].conj() * moved.sectors[weight]).real.sum(axis=0)
        return mean

    def _is_every_qubit(self, ones: np.ndarray) -> bool:
        return np.array_equal(ones, np.arange(self.qubits)[:, None])

    def _select(self, within: Register, ones: np.ndarray, outside: int) -> np.ndarray:
        return select(self.qubits, within, ones, outside)

    def _sector(self, sectors: dict[int, np.ndarray], weight: int, dtype: np.dtype) -> np.ndarray:
        if weight not in sectors:
            rows = sum(sector_size(self.qubits, held) for held in (*sectors, weight))
            if rows > _LARGE and self._stays_small:
                raise Crowded
            self._reserve(rows)
            sectors[weight] = np.zeros((sector_size(self.qubits, weight), self.columns), dtype)
        return sectors[weight]

    def _reserve(self, rows: int) -> None:
        check_limit("amplitudes in the state", rows, MAX_AMPLITUDES)
        if rows * self.columns > MAX_AMPLITUDES:
            raise TooManyRows(MAX_AMPLITUDES // rows)
