"""Pooling what one circuit measured on several sets of qubits, each with noise of its own.

Counts are pooled before any estimator sees them, so a copy with few shots of an input adds no bias.
A shot of a copy whose response has the gain g and the uncertainty u counts by

    g / (v + n·u),

where v is the variance of one shot, and n the copy's shots for an input. That is its precision.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rbsc.measurement.estimates import Estimates, Stretch
from rbsc.measurement.events import Tally
from rbsc.measurement.response import Mitigated, Response, Share

# The weight of a dead copy: nothing beside any other, but all for an input that has no other.
_IF_ALL_ELSE_FAILS = 1e-9


class Part(NamedTuple):
    """One copy's part in some of the inputs."""

    rows: np.ndarray
    tally: Tally
    found: Mitigated
    stretch: Stretch
    is_dead: bool


def pooled(
    parts: Sequence[Part], rows: int, raw_estimates: Callable[[Tally, Stretch], Estimates]
) -> Mitigated:
    if len(parts) == 1:
        return parts[0].found
    weights = _weights(parts)
    whole = Tally(np.zeros((rows, parts[0].tally.counts.shape[1])), *np.zeros((4, rows)))
    for (own, tally, *_), weight in zip(parts, weights, strict=True):
        for total, more in zip(whole, tally.weighted(weight), strict=True):
            total[own] += more
    stretches = np.broadcast_arrays(*(part.stretch for part in parts))
    seen = raw_estimates(whole, np.sqrt(np.average(np.square(stretches), axis=0, weights=weights)))
    # Corrected counts may add up to nothing, where accepted shots cannot.
    accepted = np.zeros(rows)
    for part, weight in zip(parts, weights, strict=True):
        accepted[part.rows] += weight * _size(part.tally)
    of_first, of_squares = [], []
    for (own, tally, found, *_), weight in zip(parts, weights, strict=True):
        share = weight * _size(tally) / accepted[own]
        of_first.append(Share(found.of_first, own, share))
        of_squares.append(Share(found.of_squares, own, share))
    shape = seen.first.values.shape
    return Mitigated(seen, Response.of_mean(of_first, shape), Response.of_mean(of_squares, shape))


def _size(tally: Tally) -> np.ndarray:
    return np.maximum(tally.total, np.sqrt(tally.squares) / 2)


def _weights(parts: Sequence[Part]) -> np.ndarray:
    firsts, responses = [p.found.seen.first for p in parts], [p.found.of_first for p in parts]
    shots = np.array([part.tally.worth.mean() for part in parts])
    variance = np.mean([first.variances.mean() for first in firsts] * shots)
    pairs = zip(responses, firsts, strict=True)
    uncertainties = np.array([own.uncertainty(first.values).mean() for own, first in pairs])
    # A gain that is too high by chance must not also count for more, or the values would shrink.
    # So gains count only as far as they differ by more than their errors.
    gains = np.array([np.mean(response.gain) for response in responses])
    chance = np.mean([response.covariance[:, 0, 0].mean() for response in responses])
    trust = max(0, 1 - chance / max(gains.var(), np.finfo(float).tiny))
    weights = (gains.mean() + trust * (gains - gains.mean())) / (variance + shots * uncertainties)
    return weights / weights.max() * [_IF_ALL_ELSE_FAILS if part.is_dead else 1 for part in parts]
