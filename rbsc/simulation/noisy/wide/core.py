"""The core of a trajectory: its Hamming-weight cutoff, and the indices of its basis states."""

from bisect import bisect
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rbsc.simulation.ideal.sectors.basis import sector_size, select
from rbsc.simulation.noisy import transfer
from rbsc.simulation.noisy.simulator import Simulator
from rbsc.simulation.noisy.timeline import Timeline, Unsupported
from rbsc.simulation.noisy.wide import jumps, kernels
from rbsc.simulation.noisy.wide.frames import Match, Pair, Source

_MOST_AMPLITUDES = 2**21
# Leaked excitations miss the interference among coherent errors. So the cutoff rises above the
# circuit's own weight by one at each of these coherent errors a qubit, and fully at the last.
_COHERENT_STEPS = (0.002, 0.008, 0.05, 0.15)
# With this many the state is scrambled, and a higher cutoff changes nothing.
_SCRAMBLED = 2
# The cutoff rises only while a shot touches no more groups than this, over all its steps.
_SPARE_GROUPS = 50_000
# Without post-selection it rises by one more, and further while that takes this share of them.
_CHEAP_SHARE = 0.25

# Which entries of a matrix on a pair change the weight.
CHANGES_WEIGHT = np.subtract.outer(*[[0, 1, 1, 2]] * 2) != 0


class Cutoffs(NamedTuple):
    weights: list[int]  # at each block
    is_rough: bool  # whether the coherent errors ask for clearly more


def cutoffs_for(simulator: Simulator, matches: Sequence[Match | None], source: Source) -> Cutoffs:
    """The cutoff at each block. Leaks suit random errors, in shots that post-selection drops."""
    width, weights = len(simulator.timeline.qubits), _weights(simulator.timeline, matches)
    coherent = _coherent_errors(simulator, matches, source) / width
    needed = bisect(_COHERENT_STEPS, coherent)

    def highest_rise(groups: float) -> int:
        """Within so many groups for a shot."""
        own, each = max(weights, default=1), groups / max(len(weights), 1)
        higher = range(own + 1, width + 1)
        return bisect(higher, each, key=lambda cutoff: limits_of(width, cutoff)[1])

    rise = needed if needed < len(_COHERENT_STEPS) else width
    if not source.program.expects:
        rise = max(rise + 1, highest_rise(_CHEAP_SHARE * _SPARE_GROUPS))
    rise = 0 if coherent > _SCRAMBLED else min(rise, highest_rise(_SPARE_GROUPS))
    return Cutoffs([min(weight + rise, width) for weight in weights], is_rough=needed > rise + 1)


def _coherent_errors(
    simulator: Simulator, matches: Sequence[Match | None], source: Source
) -> float:
    """About how many excitations a shot gains from errors that add up as amplitudes.

    That is how far each block's usual operator departs from its gates, on an empty pair.
    """
    model = simulator.timeline.model
    detunings = np.abs(model.detunings) + model.noise.drift
    if not (matches and (model.zz or detunings.any() or model.noise.over_rotation)):
        return 0.0
    channels = simulator.channels(detunings)(source.angles[:1]).matrices
    reached = transfer.kraus_operators(channels[: len(matches)])[:, 0, :, 0]
    meant = np.array([match.unitary[:, 0] if match else np.eye(4)[0] for match in matches])
    kept = np.abs(np.sum(meant.conj() * reached, axis=1)) / np.linalg.norm(reached, axis=1)
    return float(np.sum(1 - kept**2))


def _weights(timeline: Timeline, matches: Sequence[Match | None]) -> list[int]:
    """The most excitations that the circuit has had by each block, without noise."""
    width, scratch = len(timeline.qubits), jumps.scratch()
    changes = [bool(m and np.abs(m.unitary[CHANGES_WEIGHT]).max() > 1e-9) for m in matches]
    last = max((number for number, changed in enumerate(changes) if changed), default=-1)
    groups = cache(lambda pair, cutoff: groups_of(width, pair, cutoff))
    shot, cutoff, found = kernels.empty_shots(width, width + 1, 1), 1, []
    for number, (pair, match) in enumerate(zip(timeline.pairs, matches, strict=True)):
        while match and number <= last:
            limits, unitary = np.array(limits_of(width, cutoff)), match.unitary.astype(complex)
            if kernels.advance(shot, groups(pair, cutoff), limits, unitary, scratch):
                break
            cutoff += 1
            if _size(width, cutoff) > min(_MOST_AMPLITUDES, 2 ** (width - 1)):
                raise Unsupported(f"its weight can reach {cutoff} or more")
            groups.cache_clear()
            shot = shot._replace(
                cores=np.pad(shot.cores, [(0, sector_size(width, cutoff)), (0, 0), (0, 0)])
            )
        found.append(cutoff)
    return found


def groups_of(width: int, pair: Pair, cutoff: int) -> np.ndarray:
    """A row for each pattern of the other qubits that weighs less than `cutoff`, lightest first."""

    def indices(ones: list[int], rest: int) -> np.ndarray:
        if rest + len(ones) > cutoff:
            return np.zeros(sector_size(width - 2, rest), int)
        lighter = _size(width, rest + len(ones) - 1)
        return lighter + select(width, pair, np.array([ones], int), rest)[0]

    a, b = pair
    columns = [
        np.concatenate([indices(ones, rest) for rest in range(min(cutoff, width - 1))])
        for ones in ([], [a], [b], [a, b])
    ]
    return np.column_stack(columns).astype(np.uint32)


@cache
def limits_of(width: int, cutoff: int) -> tuple[int, int, int]:
    """The groups with room for two excitations, those with room for any, and all patterns."""
    return _size(width - 2, cutoff - 2), _size(width - 2, cutoff - 1), _size(width, cutoff)


def _size(width: int, cutoff: int) -> int:
    return sum(sector_size(width, weight) for weight in range(cutoff + 1))
