"""From a build's outcomes to a result, with the chosen corrections."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rbsc.errors import RbscError, check_choice
from rbsc.executor.inputs import Arrays, row_name
from rbsc.executor.run import execute
from rbsc.readout.channels import Channels
from rbsc.readout.corrections import Calibration, calibrate, normalised, unshrunk
from rbsc.readout.events import Tally
from rbsc.readout.outcomes import Outcomes
from rbsc.readout.result import Result
from rbsc.targets.build import Build
from rbsc.targets.results import measured_bits, outcomes_in_pieces

CORRECTIONS = ("postselect", "norm", "discards", "readout", "calibration")
# `discards` is no default: it is a fit to gate noise, and harms under readout errors alone.
_WITHOUT_NOISE = ("postselect", "norm")
_WITH_NOISE = (*_WITHOUT_NOISE, "readout", "calibration")
# With fewer shots kept than this, amplitudes that nothing corrects may be visibly too small.
_MOSTLY_KEPT = 0.9
# Below this gain, a corrected value is mostly amplified noise.
_FAINT = 0.2


def chosen_corrections(build: Build, names: Iterable[str] | None, noisy: bool) -> frozenset[str]:
    """By default: what the papers did under their preset, and otherwise all that cannot harm."""
    if names is None:
        default = _WITH_NOISE if noisy else _WITHOUT_NOISE
        return frozenset(default[:1] if build.scheme.published else default)
    if not isinstance(names, Iterable):
        raise RbscError(f"corrections are a list of names, from {', '.join(CORRECTIONS)}")
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        check_choice("correction", name, CORRECTIONS)
    return frozenset(listed)


class Decoder:
    """Gathers outcomes in any order, holding only their tallies."""

    def __init__(
        self, build: Build, shape: tuple[int, ...], corrections: frozenset[str], probes: Arrays
    ) -> None:
        """`probes` are the calibration inputs, whose rows follow those of the batch."""
        self._build, self._shape, self._corrections, self._probes = (
            build,
            shape,
            corrections,
            probes,
        )
        self._rows = math.prod(shape)
        rows = self._rows + max(map(len, probes.values()), default=0)
        self._tallies = [part.events.empty(rows) for part in build.parts]
        self._sources = [build] * len(build.parts)

    def add(
        self, circuit: int, start: int, outcomes: Outcomes, source: Build | None = None
    ) -> None:
        """`source` is the build as it ran, if on other qubits or under another calibration."""
        self._sources[circuit] = source or self._build
        events = self._sources[circuit].parts[circuit].events
        found = events.tally(outcomes, "postselect" in self._corrections, self._flips(circuit))
        for total, more in zip(self._tallies[circuit], found, strict=True):
            total[start : start + outcomes.rows] += more

    def result(self) -> Result:
        scheme, notes = self._build.scheme, list(self._build.scheme.caveats)
        tallies = [_rows_of(tally, slice(self._rows)) for tally in self._tallies]
        self._check_shots_left(tallies)
        seen = [self._corrected(circuit, tally, notes) for circuit, tally in enumerate(tallies)]
        found = scheme.estimate(seen)
        if "norm" in self._corrections and scheme.complete:
            found = normalised(found)
        values, variances = found.values.clip(*scheme.value_range), found.variances
        kept = sum(tally.kept for tally in tallies) / sum(tally.shots for tally in tallies)
        shape = self._shape + scheme.shape
        stderr = np.sqrt(variances).reshape(shape)
        kept = np.reshape(kept, self._shape)
        return Result(values.reshape(shape), stderr, kept, tuple(dict.fromkeys(notes)))

    def _corrected(self, circuit: int, tally: Tally, notes: list[str]) -> Channels:
        seen = self._channels(circuit, tally)
        if "calibration" in self._corrections and (found := self._calibration(circuit, notes)):
            return found.undo(seen)
        if seen.squares is None:
            return seen
        if "discards" in self._corrections:
            return Channels(unshrunk(seen.first, tally.total / tally.shots))
        is_rescaled = "norm" in self._corrections and self._build.scheme.complete
        if not is_rescaled and tally.total.sum() < _MOSTLY_KEPT * tally.shots.sum():
            notes.append(
                "many shots were discarded, and gate noise may have shrunk the values; "
                "the calibration correction measures by how much"
            )
        return seen

    def _flips(self, circuit: int) -> np.ndarray | None:
        source = self._sources[circuit]
        return source.readout_errors(circuit) if "readout" in self._corrections else None

    def _channels(self, circuit: int, tally: Tally) -> Channels:
        """Undoing misread bits that post-selection does not guard widens the error bars."""
        flips = self._flips(circuit)
        unguarded = self._sources[circuit].parts[circuit].events.unguarded
        contrast = 1.0 if flips is None or not unguarded else 1 - 2 * flips[unguarded].mean()
        return self._build.scheme.channels(tally._replace(kept=tally.kept * contrast**2))

    def _check_shots_left(self, tallies: Sequence[Tally]) -> None:
        is_empty = np.any([tally.kept == 0 for tally in tallies], axis=0)
        if is_empty.any():
            others = f" and {is_empty.sum() - 1} more" * int(is_empty.sum() > 1)
            where = f" for {row_name(is_empty, self._shape)}{others}" if self._shape else ""
            raise RbscError(
                f"no shot is left after post-selection{where}; take more shots or a smaller "
                "program, or decode without the postselect correction"
            )

    def _calibration(self, circuit: int, notes: list[str]) -> Calibration | None:
        scheme, part = self._build.scheme, self._build.parts[circuit]
        tally = _rows_of(self._tallies[circuit], slice(self._rows, None))
        usable = tally.kept > 0
        if not usable.any():
            notes.append("not calibrated: that takes inputs to vary, and enough shots that pass")
            return None
        # Pruning may have left the circuit with fewer inputs than the program, or with none.
        probes = {name: self._probes[name] for name in part.counted.inputs}
        true = execute(part.counted, probes).reshape(-1, tally.counts.shape[1])
        if len(true) < len(usable):
            notes.append("not calibrated: the circuit does not depend on the inputs that vary")
            return None
        is_selected = part.events.checks and "postselect" in self._corrections
        kept = max(tally.total.sum(), 1) / tally.shots.sum() if is_selected else None
        ideal = Tally(true[usable], *np.ones((3, usable.sum())))
        seen = self._channels(circuit, _rows_of(tally, usable))
        found = calibrate(seen, scheme.channels(ideal), kept)
        if found.first.gain.min() < _FAINT:
            notes.append("noise has left under a fifth of the signal, so the values say little")
        return found


def _rows_of(tally: Tally, rows: slice | np.ndarray) -> Tally:
    return Tally(*(array[rows] for array in tally))


def decode(build: Build, result: Any, corrections: frozenset[str]) -> Result:
    """`result` is a sampler's, for the pubs that `bind` gave."""
    if "calibration" in corrections:
        raise RbscError("the calibration correction needs inputs of its own, which only run sends")
    measured = measured_bits(result, [part.events.bits for part in build.parts])
    decoder = Decoder(build, measured[0].shape, corrections, {})
    for circuit, bits in enumerate(measured):
        for start, outcomes in outcomes_in_pieces(bits):
            decoder.add(circuit, start, outcomes)
    return decoder.result()
