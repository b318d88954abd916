"""Regression-based mitigation: learn what noise does to the values, and undo it.

Even after post-selection, noise scales and shifts each value, and mixes in a little of the others:
seen = gain·true + offset + M·true. Training circuits run random inputs, whose true values are
known, through the user's weights. A Bayesian fit to those gives that response, and what it cannot
explain goes into the error bars.
"""

from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rbsc.compiler.executable import Executable
from rbsc.devices.metrics import leftover_zz
from rbsc.measurement.estimates import (
    LEAST_GAIN,
    Estimate,
    Estimates,
    gain_from_acceptance,
    is_mostly_noise,
    shrunk,
)
from rbsc.measurement.events import Tally
from rbsc.measurement.forecast import UNEVEN
from rbsc.measurement.response import Mitigated, Mixing, Response
from rbsc.measurement.schemes.base import MeanSigns
from rbsc.mitigation.correction import Context, Correction, Measured
from rbsc.simulation.ideal.execute import execute
from rbsc.simulation.ideal.inputs import Arrays

# Before any data, a gain is taken to be 1 and an offset 0, give or take this much.
_PRIOR_SPREAD = 0.3
# How far the gain typically is from what the acceptance rate suggests, of the signal lost.
_GAIN_UNCERTAINTY = 0.5
# Around the common line, these shares of the variance typically come from each value's own gain and
# offset, from mixing among the values, and from all else.
_OWN_GAIN, _OWN_OFFSET, _MIXING, _UNEXPLAINED = 0.2, 0.2, 0.3, 0.3
# That variance is tried at these multiples of its typical size, with log-normal prior weights.
_MULTIPLES = 2.0 ** np.arange(-8, 12.5, 0.5)
_LOG_PRIOR = -(np.log(_MULTIPLES) ** 2) / 2
# Up to so many numbers, all multiples are tried at once.
_SMALL_FIT = 2**12
# The less is left unexplained, the closer the next fit may follow the training circuits.
_REFITS = 3
# Below this gain, a corrected value is mostly amplified noise.
_FAINT = 0.2
FAINT_NOTE = "noise has left under a fifth of the signal, so the values say little"
_SHRUNK_NOTE = (
    "the errors exceed the values' own spread, so the values were drawn towards their mean; "
    "take more shots or a smaller program"
)


class Regression(Correction):
    name, released_name, default = "regression", "calibration", "under noise"
    needs_own_circuits = True

    def __init__(self, run: Context) -> None:
        super().__init__(run)
        self._has_fitted_all = True
        self._gains = defaultdict[int, float](float)  # for each circuit, that of its best copy
        self._ideal_frequencies = cache(partial(ideal_frequencies, run.executable, run.training))

    def response(self, found: Mitigated, circuit: Measured) -> Mitigated:
        executable, tally = self.run.executable, circuit.training
        compiled, usable = executable.compiled[circuit.number], tally.kept > 0
        if not usable.any():
            return self._unfitted(found, "that takes inputs to vary, and enough shots that pass")
        # Pruning may have left the circuit with fewer inputs than the program, or with none.
        inputs = {name: self.run.training[name] for name in compiled.counted.inputs}
        if max(map(len, inputs.values()), default=1) < len(usable):
            return self._unfitted(found, "the circuit does not depend on the inputs that vary")
        frequencies = self._ideal_frequencies(circuit.number)[usable]
        true = executable.scheme.raw_estimates(Tally.ideal(frequencies))
        seen = circuit.raw_estimates(tally.of_rows(usable))
        is_selected = compiled.events.checks and circuit.counting.postselects
        passed = tally.total if circuit.counting.soft_weights is None else tally.kept
        acceptance = max(passed.sum(), 1) / tally.shots.sum() if is_selected else None
        ran, is_alone = circuit.executable, seen.first.values.shape[1] == 1
        phase = leftover_zz(ran.circuits[circuit.number], ran.device) if is_alone else 0.0
        fits = responses(seen, true, acceptance, circuit.permutations, phase, circuit.spread)
        self._gains[circuit.number] = max(self._gains[circuit.number], fits[0].gain.mean())
        return Mitigated(found.seen, *fits)

    def values(self, found: Estimate) -> Estimate:
        """Shrinkage. Undoing a small gain can leave values further off than their mean would be."""
        if min(self._gains.values(), default=1) < _FAINT:
            self.run.notes.append(FAINT_NOTE)
        if not (self.run.shrinks and self._has_fitted_all and is_mostly_noise(found)):
            return found
        typical = execute(self.run.executable.program, self.run.training)
        if found.variances.mean() <= typical.var():
            return found
        self.run.notes.append(_SHRUNK_NOTE)
        return shrunk(found, typical.var(), typical.mean())

    def _unfitted(self, found: Mitigated, reason: str) -> Mitigated:
        self._has_fitted_all = False
        self.run.notes.append(f"no regression: {reason}")
        return found


def ideal_frequencies(executable: Executable, inputs: Arrays, circuit: int) -> np.ndarray:
    """Of a circuit's events without noise, with a row for each input."""
    scheme, sizes = executable.scheme, [each.events.size for each in executable.compiled]
    if isinstance(scheme, MeanSigns):
        values = execute(executable.program, inputs).reshape(-1, sum(sizes))
        return np.split(scheme.frequencies(values), np.cumsum(sizes), axis=1)[circuit]
    counted = executable.compiled[circuit].counted
    own = {name: inputs[name] for name in counted.inputs}
    return execute(counted, own).reshape(-1, sizes[circuit])


class _Kind(NamedTuple):
    """The priors for a kind of estimate. The figures suit simulations."""

    shift: float  # its typical offset, as a part of the signal lost
    by_input: float  # the share of the variance around the line that no permutation or map removes
    alone: float  # how much of the usual scatter a single value has, with no others to mix with
    shared: float  # the share of the scatter that copies have in common under other permutations


# Dephasing adds to a square what depends on the input, but not on the order of its entries.
_AMPLITUDES, _SQUARES = _Kind(0.03, 0.03, 0.2, 0.1), _Kind(0.3, 0.2, 0.55, 0.4)
# What scatters a single value most is then ZZ: by this much for each radian that is left of it.
_BY_PHASE = 0.05
# The share of the scatter that is the same on every copy, if all run the same gates.
_SHARED_UNTWIRLED = 0.5


def responses(
    seen: Estimates,
    true: Estimates,
    acceptance: float | None,
    permutations: int,
    phase: float = 0.0,
    spread: float = 1.0,
) -> list[Response]:
    """`acceptance` is the share of shots that passed post-selection, if there was any.

    Each training input ran under one permutation, and each of the user's under `permutations`.
    A single value needs the `phase` of ZZ in the idle windows that are too short to decouple.
    The fits of `spread` copies will be averaged, which does not shrink the errors that they share.
    """
    guess = None if acceptance is None else float(gain_from_acceptance(np.array(acceptance)))
    kinds = [(seen.first, true.first, _SQUARES)]
    if seen.squares and true.squares:
        kinds = [(seen.first, true.first, _AMPLITUDES), (seen.squares, true.squares, _SQUARES)]
    fits = []
    for measured, exact, kind in kinds:
        fit = _fit(measured, exact.values, guess, kind, permutations, phase, spread)
        shared = kind.shared if permutations else _SHARED_UNTWIRLED
        fits.append(fit._replace(scatter=fit.scatter * (1 + shared * (spread - 1))))
    return fits


def unfitted_responses(acceptance: float, size: int, spread: float = 1) -> list[Response]:
    """For interference without regression: no correction, but rejected shots widen the bars."""
    lost = 1 - float(gain_from_acceptance(np.array(acceptance)))
    offsets = _AMPLITUDES.shift, 1 / size
    return [
        Response(covariance=spread * lost**2 * np.diag([1, offset**2])[None]) for offset in offsets
    ]


def _fit(
    seen: Estimate,
    true: np.ndarray,
    guess: float | None,
    kind: _Kind,
    permutations: int,
    phase: float,
    spread: float,
) -> Response:
    """One line for all values; then what is left, as far as it stands out from the shots' noise."""
    noise = _smoothed(seen, true)
    unevenness, common, is_alone = 0.0, Response(), true.shape[1] == 1
    for _ in range(2):
        common = _common_line(seen.values, true, noise + unevenness, guess, kind.shift, spread)
        misfit = seen.values - common.mean(true)
        # One copy's gain is far less certain than that of all, which is no sign of more scatter.
        lost, unsure = (1 - common.gain[0]) ** 2, common.covariance[0, 0, 0]
        typical = UNEVEN**2 * (max(lost - unsure * (1 - 1 / spread), 0) + unsure / spread)
        typical = kind.alone**2 * typical + (_BY_PHASE * phase) ** 2 if is_alone else typical
        unevenness = _likely_variance(misfit, noise, typical * np.var(true) + 1e-18)
    if permutations > 1:
        return common._replace(scatter=unevenness * (1 / permutations + kind.by_input))
    if is_alone:
        # The common line is its own line too, and its uncertainty must not count twice.
        return common._replace(scatter=unevenness)
    rest = Response(scatter=_UNEXPLAINED * unevenness)
    for _ in range(_REFITS):
        rest = _around_line(misfit, true, noise, unevenness, rest.scatter)
    return rest._replace(
        gain=(common.gain + rest.gain).clip(LEAST_GAIN),
        offset=common.offset + rest.offset,
        covariance=common.covariance,
        # The training inputs are chosen for large values, and a linear map suits those best.
        scatter=rest.scatter + kind.by_input * unevenness,
    )


def _around_line(
    misfit: np.ndarray, true: np.ndarray, noise: np.ndarray, unevenness: float, scatter: float
) -> Response:
    """Each value's own line and the mixing, fitted together; and the `scatter` that they leave."""
    square, of_input = np.mean(true**2) + 1e-6, noise.mean(axis=1) + scatter
    scale = _MIXING * unevenness / (square * true.shape[1])
    precision = np.linalg.inv(scale * true @ true.T + np.diag(of_input))
    weighted = precision @ _design(true)
    uncertainty = unevenness * np.array([_OWN_GAIN / square, _OWN_OFFSET])
    own = _lines(misfit, true, weighted, np.zeros(2), uncertainty)
    weights = precision @ (misfit - own.mean(true))
    # The scatter shows in how well the other inputs foretell each.
    alone = (np.diag(precision) - np.sum(weighted @ own.covariance * weighted, axis=-1)).T
    foreseen = (1 / alone - of_input[:, None]).clip(0) + noise
    return own._replace(
        scatter=_likely_variance(weights / alone, foreseen, _UNEXPLAINED * unevenness),
        mixing=Mixing(true, weights, precision, scale, own.covariance),
    )


def _smoothed(seen: Estimate, true: np.ndarray) -> np.ndarray:
    """Variances as a function of the true value. Weighing by those seen would favour low counts."""
    design = np.column_stack([true.ravel() ** power for power in range(3)])
    fitted = design @ np.linalg.lstsq(design, seen.variances.ravel())[0]
    return fitted.reshape(true.shape).clip(seen.variances.mean() / 4)


def _common_line(
    seen: np.ndarray,
    true: np.ndarray,
    noise: np.ndarray,
    guess: float | None,
    shift: float,
    spread: float,
) -> Response:
    """Copies share their prior, so each takes only its part of it: one `spread` times as wide."""
    true = true.reshape(-1, 1)
    pooled = seen.reshape(-1, 1), true, _design(true) / noise.reshape(-1, 1)
    line = _lines(*pooled, np.array([1.0, 0.0]), np.full(2, spread * _PRIOR_SPREAD**2))
    if guess is not None:
        # The guess steadies a fit of few shots, and gives way where those clearly contradict it.
        prior, usual = np.array([guess, 0.0]), (1.01 - guess) * np.array([_GAIN_UNCERTAINTY, shift])
        clash = (np.concatenate(line[:2]) - prior) ** 2 - 3 * np.diag(line.covariance[0])
        line = _lines(*pooled, prior, np.maximum(spread * usual**2, clash))
    return line._replace(gain=line.gain.clip(LEAST_GAIN))


def _design(true: np.ndarray) -> np.ndarray:
    """What multiplies the gain and the offset, by column and row."""
    return np.stack([true.T, np.ones_like(true.T)], axis=-1)


def _lines(
    seen: np.ndarray,
    true: np.ndarray,
    weighted: np.ndarray,
    prior: np.ndarray,
    uncertainty: np.ndarray,
) -> Response:
    """A Bayesian straight line through each column.

    `weighted` is the design over the covariance of `seen`.
    `uncertainty` is the variance of the `prior`.
    """
    covariance = np.linalg.inv(weighted.mT @ _design(true) + np.diag(1 / uncertainty))
    evidence = weighted.mT @ seen.T[..., None] + (prior / uncertainty)[:, None]
    gain, offset = (covariance @ evidence)[..., 0].T
    return Response(gain, offset, covariance)


def _likely_variance(misfit: np.ndarray, noise: np.ndarray, typical: float) -> float:
    """The posterior mean of the variance that `misfit` has beyond the `noise`."""
    pieces = np.array_split(_MULTIPLES, min(len(_MULTIPLES), 1 + misfit.size // _SMALL_FIT))
    totals = (noise + typical * multiples[:, None, None] for multiples in pieces)
    misses = [np.sum(misfit**2 / total + np.log(total), axis=(1, 2)) for total in totals]
    fits = _LOG_PRIOR - np.concatenate(misses) / 2
    return float(typical * np.average(_MULTIPLES, weights=np.exp(fits - fits.max())))
