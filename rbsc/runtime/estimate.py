"""From a build's outcomes to a result, with the chosen corrections."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any, Literal, get_args

import numpy as np
from qiskit.primitives import BitArray

from rbsc.compiler.emit import REGISTER, REORDERED
from rbsc.compiler.executable import Executable
from rbsc.devices.metrics import leftover_zz
from rbsc.errors import RbscError, check_choice
from rbsc.limits import MAX_VALUES, check_limit
from rbsc.measurement.estimates import (
    Estimate,
    Estimates,
    gain_from_acceptance,
    is_mostly_noise,
    shrunk,
)
from rbsc.measurement.events import Outcomes, Tally
from rbsc.measurement.response import Mitigated, Response
from rbsc.measurement.result import Result
from rbsc.measurement.schemes.base import MeanSigns
from rbsc.mitigation.permutation_twirling import unpermuted
from rbsc.mitigation.regression import doubted, responses
from rbsc.runtime.jobs import Counts, Job
from rbsc.simulation.ideal.execute import check_batch_fits, execute
from rbsc.simulation.ideal.inputs import Arrays, row_name

Correction = Literal[
    "postselect", "norm", "discards", "readout", "calibration", "shuffle", "pardon"
]
CORRECTIONS = get_args(Correction)
Chosen = frozenset[str]  # the corrections that a run applies
# `discards` is no default: it is a fit to gate noise, and harms under readout errors alone.
_WITHOUT_NOISE = ("postselect", "norm")
_WITH_NOISE = (*_WITHOUT_NOISE, "readout", "calibration", "shuffle", "pardon")
# With fewer shots kept than this, amplitudes that nothing corrects may be visibly too small.
_MOSTLY_KEPT = 0.9
# Below this gain, a corrected value is mostly amplified noise.
_FAINT = 0.2
_FAINT_NOTE = "noise has left under a fifth of the signal, so the values say little"
_RESTRAINED_NOTE = (
    "the errors exceed the values' own spread, so the values were drawn towards their mean; "
    "take more shots or a smaller program"
)
# Where so many misread shots are expected, there are all but surely some.
_SURELY_SOME = 15
# A sampler's result is read in pieces of this many shots, to bound the memory that it takes.
_SHOTS_AT_ONCE = 2**20


class NoShotLeft(RbscError):
    """Post-selection dropped every shot of an input."""


def chosen_corrections(executable: Executable, names: Iterable[str] | None, noisy: bool) -> Chosen:
    """By default: what the papers did under their preset, and otherwise all that cannot harm."""
    if names is None:
        default = _WITH_NOISE if noisy else _WITHOUT_NOISE
        return frozenset(default[:1] if executable.scheme.published else default)
    if not isinstance(names, Iterable):
        raise RbscError(f"corrections are a list of names, from {', '.join(CORRECTIONS)}")
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        check_choice("correction", name, CORRECTIONS)
    return frozenset(listed)


def check_values_fit(executable: Executable, rows: int) -> None:
    """Before a shot is spent on them."""
    try:
        check_limit("values to estimate", math.prod(executable.scheme.shape), MAX_VALUES)
    except RbscError as error:
        raise RbscError(f"{error}; `sample` gives the shots themselves, at any size") from None
    check_batch_fits(executable.program, rows)


class Decoder:
    """Gathers outcomes in any order, holding only their tallies."""

    def __init__(
        self, executable: Executable, shape: tuple[int, ...], corrections: Chosen, probes: Arrays
    ) -> None:
        """`probes` are the calibration inputs, whose rows follow those of the batch."""
        check_values_fit(executable, math.prod(shape))
        self._executable, self._shape = executable, shape
        self._corrections, self._probes = corrections, probes
        self._rows = math.prod(shape)
        rows = self._rows + max(map(len, probes.values()), default=0)
        self._tallies = [compiled.events.empty(rows) for compiled in executable.compiled]
        self._sources = [executable] * len(executable.compiled)
        self._permutations: set[int] = set()
        self._notes: list[str] = []

    def add(self, circuit: int, rows: np.ndarray | Sequence[int], outcomes: Outcomes) -> None:
        """`rows` has the input that each row of `outcomes` belongs to."""
        self._add(circuit, rows, self._tally(circuit, outcomes))

    def _tally(self, circuit: int, outcomes: Outcomes) -> Tally:
        events = self._sources[circuit].compiled[circuit].events
        is_selected = "postselect" in self._corrections
        return events.tally(
            outcomes, is_selected, self._flips(circuit), self._soft_weights(circuit)
        )

    def _add(self, circuit: int, rows: np.ndarray | Sequence[int], tally: Tally) -> None:
        for total, more in zip(self._tallies[circuit], tally, strict=True):
            np.add.at(total, rows, more[: len(rows)])

    def add_job(self, job: Job, counts: Counts, with_probes: bool = True) -> None:
        """The job may have run on other qubits than the build's, or under another calibration."""
        self._notes += counts.notes
        self._sources[job.circuit], rows = counts.source, job.inputs
        tally = self._tally(job.circuit, counts.outcomes)
        if job.permutations and counts.source.dense_layer:
            self._permutations.update(job.permutations)
            tally = unpermuted(tally, self._executable.scheme, job.permutation_of_rows)
        self._add(job.circuit, rows if with_probes else rows[rows < self._rows], tally)

    def result(self, shrinks: bool = True) -> Result:
        scheme = self._executable.scheme
        self._notes += scheme.caveats
        tallies = [tally.of_rows(slice(self._rows)) for tally in self._tallies]
        self._check_shots_left(tallies)
        self._notes += filter(None, map(self._readout_note, count(), tallies))
        is_unit = "norm" in self._corrections and scheme.complete
        estimate = scheme.unit_estimate if is_unit else scheme.estimate
        fits = [self._calibration(circuit) for circuit in range(len(tallies))]
        found = estimate(list(map(self._corrected, count(), tallies, fits)))
        if shrinks and all(fits) and is_mostly_noise(found):
            found = self._shrunk(found)
        kept = sum(tally.kept for tally in tallies) / sum(tally.shots for tally in tallies)
        return Result(
            values=found.values.clip(*scheme.value_range).reshape(self._shape + scheme.shape),
            stderr=np.sqrt(found.variances).reshape(self._shape + scheme.shape),
            kept=np.reshape(kept, self._shape),
            notes=tuple(dict.fromkeys(self._notes)),
        )

    def _shrunk(self, found: Estimate) -> Estimate:
        """Undoing a small gain can leave values further off than their plain mean would be."""
        typical = float(execute(self._executable.program, self._probes).var())
        if found.variances.mean() <= typical:
            return found
        self._notes.append(_RESTRAINED_NOTE)
        return shrunk(found, typical)

    def _corrected(self, circuit: int, tally: Tally, fit: list[Response] | None) -> Mitigated:
        seen = self._raw_estimates(circuit, tally)
        if fit:
            return Mitigated(seen, *fit)
        if seen.squares is None:
            return Mitigated(seen)
        kept, size = tally.total.sum() / max(tally.shots.sum(), 1), seen.first.values.shape[1]
        of_first, of_squares = doubted(kept, size)
        if "discards" in self._corrections:
            gains = gain_from_acceptance(tally.total / tally.shots)[:, None]
            return Mitigated(seen, of_first._replace(gain=gains), of_squares)
        is_rescaled = "norm" in self._corrections and self._executable.scheme.complete
        if not is_rescaled and kept < _MOSTLY_KEPT:
            self._notes.append(
                "many shots were discarded, and gate noise may have shrunk the values; "
                "the calibration correction measures by how much"
            )
        return Mitigated(seen, of_first, of_squares)

    def _flips(self, circuit: int) -> np.ndarray | None:
        if "readout" not in self._corrections:
            return None
        errors = self._sources[circuit].readout_errors(circuit)
        flips = np.broadcast_to(errors.reshape(len(errors), -1), (len(errors), 2))
        # To undo a readout that says next to nothing would only blow up its noise.
        return flips * (1 - flips.sum(axis=1, keepdims=True) > _FAINT)

    def _readout_note(self, circuit: int, tally: Tally) -> str | None:
        """Post-selection sees misread bits, so it shows if a sampler has had none."""
        if (flips := self._flips(circuit)) is None:
            return None
        if not flips.any():
            return (
                "the readout correction did nothing, since no readout errors are known or simulated"
            )
        checks = self._sources[circuit].compiled[circuit].events.checks
        guarded = [bit for bits, weights in checks if len(weights) == 1 for bit in bits]
        expected = flips[guarded].min(axis=1).sum() * tally.shots.sum()
        is_clean = "postselect" in self._corrections and tally.kept.sum() == tally.shots.sum()
        # Calibration would take the bias out again.
        if is_clean and expected > _SURELY_SOME and not self._probes:
            return (
                "no shot was misread, so the readout correction undid errors that never happened, "
                "and biased the values; leave it out for a sampler without noise"
            )
        return None

    def _soft_weights(self, circuit: int) -> np.ndarray | None:
        """Pardoned shots shrink the values further, so they count only if calibration follows."""
        if not (self._probes and self._corrections >= {"postselect", "calibration", "pardon"}):
            return None
        return self._sources[circuit].soft_weights(circuit)

    def _raw_estimates(self, circuit: int, tally: Tally) -> Estimates:
        """Undoing misread bits that post-selection does not guard widens the error bars."""
        flips, events = self._flips(circuit), self._sources[circuit].compiled[circuit].events
        return self._executable.scheme.raw_estimates(
            tally, 1.0 if flips is None else events.stretch(flips)
        )

    def _check_shots_left(self, tallies: Sequence[Tally]) -> None:
        is_empty = np.any([tally.kept == 0 for tally in tallies], axis=0)
        if is_empty.any():
            others = f" and {is_empty.sum() - 1} more" * int(is_empty.sum() > 1)
            where = f" for {row_name(is_empty, self._shape)}{others}" if self._shape else ""
            raise NoShotLeft(
                f"no shot is left after post-selection{where}; take more shots or a smaller "
                "program, or decode without the postselect correction"
            )

    def _calibration(self, circuit: int) -> list[Response] | None:
        if "calibration" not in self._corrections:
            return None
        scheme, compiled = self._executable.scheme, self._executable.compiled[circuit]
        tally = self._tallies[circuit].of_rows(slice(self._rows, None))
        usable = tally.kept > 0
        if not usable.any():
            self._notes.append(
                "not calibrated: that takes inputs to vary, and enough shots that pass"
            )
            return None
        # Pruning may have left the circuit with fewer inputs than the program, or with none.
        probes = {name: self._probes[name] for name in compiled.counted.inputs}
        if max(map(len, probes.values()), default=1) < len(usable):
            self._notes.append(
                "not calibrated: the circuit does not depend on the inputs that vary"
            )
            return None
        true = self._ideal_frequencies(circuit, probes)
        is_selected = compiled.events.checks and "postselect" in self._corrections
        passed = tally.total if self._soft_weights(circuit) is None else tally.kept
        kept = max(passed.sum(), 1) / tally.shots.sum() if is_selected else None
        seen = self._raw_estimates(circuit, tally.of_rows(usable))
        ideal = scheme.raw_estimates(Tally.ideal(true[usable]))
        source, is_alone = self._sources[circuit], seen.first.values.shape[1] == 1
        phase = leftover_zz(source.circuits[circuit], source.device) if is_alone else 0.0
        found = responses(seen, ideal, kept, len(self._permutations), phase)
        if found[0].gain.mean() < _FAINT:
            self._notes.append(_FAINT_NOTE)
        return found

    def _ideal_frequencies(self, circuit: int, probes: Arrays) -> np.ndarray:
        executable, sizes = (
            self._executable,
            [compiled.events.size for compiled in self._executable.compiled],
        )
        if isinstance(executable.scheme, MeanSigns):
            values = execute(executable.program, self._probes).reshape(-1, sum(sizes))
            return np.split(executable.scheme.frequencies(values), np.cumsum(sizes), axis=1)[
                circuit
            ]
        return execute(executable.compiled[circuit].counted, probes).reshape(-1, sizes[circuit])


def decode(executable: Executable, result: Any, corrections: Chosen) -> Result:
    """`result` is a sampler's, for the pubs that `bind` gave."""
    for name in sorted(corrections & {"calibration", "shuffle"}):
        raise RbscError(f"the {name} correction needs inputs of its own, which only run sends")
    measured = measured_bits(result, [compiled.events.bits for compiled in executable.compiled])
    decoder = Decoder(executable, measured[0].shape, corrections, {})
    for circuit, bits in enumerate(measured):
        for rows, outcomes in in_pieces(bits):
            decoder.add(circuit, rows, outcomes)
    return decoder.result()


def in_pieces(bits: BitArray) -> Iterator[tuple[range, Outcomes]]:
    step = max(1, _SHOTS_AT_ONCE // max(bits.num_shots, 1))
    for start in range(0, bits.size, step):
        outcomes = outcomes_of(bits, slice(start, start + step))
        yield range(start, start + outcomes.rows), outcomes


def as_measured(executable: Executable, result: Any) -> Executable:
    """The build with the order of bits that a sampler's result has: an export may differ."""
    pubs = result if isinstance(result, Iterable) else ()
    is_reordered = any(hasattr(getattr(pub, "data", None), REORDERED) for pub in pubs)
    return executable.with_bit_order("readout") if is_reordered else executable


def measured_bits(result: Any, widths: Sequence[int]) -> list[BitArray]:
    """The bits of each pub, which must be as many and as wide as `widths`, for one batch."""
    if not isinstance(result, Iterable):
        raise RbscError(f"expected a sampler's `job.result()`, not a {type(result).__name__}")
    data = [getattr(pub, "data", None) for pub in result]
    found = [getattr(each, REGISTER, getattr(each, REORDERED, None)) for each in data]
    if len(found) != len(widths):
        raise RbscError(f"the result has {len(found)} pubs, but the program has {len(widths)}")
    for bits, width in zip(found, widths, strict=True):
        if not isinstance(bits, BitArray) or bits.num_bits != width:
            raise RbscError(f"the result is not this program's: it lacks its {width} measured bits")
    arrays: list[BitArray] = list(found)
    if len({bits.shape for bits in arrays}) > 1:
        raise RbscError("the pubs of the result are for batches of different shapes")
    return arrays


def outcomes_of(bits: BitArray, rows: slice = slice(None)) -> Outcomes:
    return Outcomes.of_shots(bits.array.reshape(bits.size, *bits.array.shape[-2:])[rows])
