"""Estimates of what a circuit measures, and the corrections that need only its counts."""

from typing import NamedTuple

import numpy as np

from rbsc.measurement.events import Tally

# Detectable and undetectable errors have the same causes, so the signal's gain is near this power
# of the acceptance rate.
_GAIN_FROM_ACCEPTANCE = 0.33
# Dividing by a smaller gain would only blow up the noise.
LEAST_GAIN = 0.05
# The fewest values whose spread can be estimated.
_MANY_VALUES = 16
# Shrinkage moves a value by at most this many standard errors: a 95% interval.
_FARTHEST_MOVE = 1.96

# For each event, the factor by which correcting assignment errors has scaled its frequency.
Stretch = np.ndarray | float


class Estimate(NamedTuple):
    """Measured quantities, with a row for each input."""

    values: np.ndarray
    variances: np.ndarray


class Estimates(NamedTuple):
    """All that one circuit measures. Most circuits have only a `first` estimate.

    Interference gives amplitudes as `first`, and also their `squares`. Its estimator recomputes
    their variances from `shots` and `stretch`.
    """

    first: Estimate
    squares: Estimate | None = None
    shots: np.ndarray | float = 1.0
    stretch: Stretch = 1.0


def seen_and_padded(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """Each event's frequency, and the same with one more shot for it and one against.

    Error bars use the second, since at a frequency of 0 or 1 they would claim certainty.
    """
    shots = tally.worth[:, None]
    seen = tally.counts / np.maximum(tally.total, np.sqrt(tally.squares) / 2)[:, None]
    return seen, (seen.clip(0, 1) * shots + 1) / (shots + 2)


def frequencies(tally: Tally, stretch: Stretch) -> Estimate:
    """Each event's frequency p. Its variance is (p·(1 − p) + (stretch² − 1)/4) / shots."""
    seen, padded = seen_and_padded(tally)
    return Estimate(seen, (padded * (1 - padded) + (stretch**2 - 1) / 4) / tally.worth[:, None])


def roots(squares: Estimate) -> Estimate:
    """√p, with the variance var(p)/4p. Near p = 0, the error of p takes the place of p."""
    values, variances = squares.values.clip(0), squares.variances
    return Estimate(np.sqrt(values), variances / (4 * np.maximum(values, np.sqrt(variances))))


def gain_from_acceptance(acceptance: np.ndarray) -> np.ndarray:
    return (acceptance.clip(0, 1) ** _GAIN_FROM_ACCEPTANCE).clip(LEAST_GAIN)


def normalised(amplitudes: Estimate) -> Estimate:
    """v/‖v‖, for a whole state. Only the errors orthogonal to the vector remain."""
    norms = np.linalg.norm(amplitudes.values, axis=1, keepdims=True)
    # A vector no longer than its own error has no direction worth stretching.
    is_clear = norms**2 > amplitudes.variances.sum(axis=1, keepdims=True)
    scale = np.where(is_clear, norms, 1)
    values, variances = amplitudes.values / scale, amplitudes.variances / scale**2
    along = (values**2 * variances).sum(axis=1, keepdims=True)
    second_order = (values * variances.sum(axis=1, keepdims=True) / 2) ** 2
    across = (variances * (1 - 2 * values**2) + values**2 * along).clip(0) + second_order
    return Estimate(values, np.where(is_clear, across, variances))


def is_mostly_noise(found: Estimate) -> bool:
    """Whether errors make up most of the values' spread, if there are enough to tell."""
    return found.values.size >= _MANY_VALUES and found.values.var() < 2 * found.variances.mean()


def shrunk(found: Estimate, signal: float, usual: float) -> Estimate:
    """Shrinkage towards the mean: v + λ·(mean − v), with λ = noise/(signal + noise).

    `signal` and `usual` are the variance and the mean of values like the true ones, and noise is
    the mean variance of the estimates. No value leaves its own 95% interval, since one that stands
    clear of the noise is no accident.
    """
    noise, mean = found.variances.mean(), found.values.mean()
    # The mean is an estimate too. Noise that does not show as scatter is common to all values.
    of_mean = noise / found.values.size + max(noise - found.values.var(), 0)
    mean += (usual - mean) * of_mean / (signal + of_mean)
    share = noise / (signal + noise)
    step = (mean - found.values) * share
    farthest = _FARTHEST_MOVE * np.sqrt(found.variances)
    # What is left of the noise, and the part of the signal that went with the rest.
    variances = (1 - share) ** 2 * found.variances + share**2 * signal
    return Estimate(
        found.values + step.clip(-farthest, farthest),
        np.where(np.abs(step) < farthest, variances, found.variances),
    )
