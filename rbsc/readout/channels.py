"""A circuit's frequencies, as the quantities that noise scales and shifts each in its own way."""

from typing import NamedTuple

import numpy as np

from rbsc.readout.events import Tally
from rbsc.readout.tomography import Scheme


class Channel(NamedTuple):
    """Measured quantities, with a row for each input."""

    values: np.ndarray
    variances: np.ndarray


class Channels(NamedTuple):
    """For interference: the amplitudes, their squares, and the covariance of the two.

    For quadrature and Pauli products, `first` is the values. For all else it is the frequencies.
    """

    first: Channel
    squares: Channel | None = None
    covariance: np.ndarray | float = 0.0
    is_calibrated: bool = False


def channels(scheme: Scheme, tally: Tally) -> Channels:
    """Every row must have kept a shot."""
    shots = tally.kept[:, None]
    seen = tally.counts / np.maximum(tally.total[:, None], shots / 2)
    # Error bars take frequencies a little away from 0 and 1, where they would claim certainty.
    padded = (seen.clip(0, 1) * shots + 1) / (shots + 2)
    if scheme.method in ("quadrature", "pauli"):
        return Channels(Channel(1 - 2 * seen, 4 * padded * (1 - padded) / shots))
    if scheme.method not in ("ancilla", "overlap") or scheme.published:
        return Channels(Channel(seen, padded * (1 - padded) / shots))
    # Each of m amplitudes a has two events, of probability (1/√m ± a)²/4.
    (plus, minus), (high, low) = np.split(seen, 2, axis=1), np.split(padded, 2, axis=1)
    size, both, gap = plus.shape[1], high + low, high - low
    return Channels(
        Channel(size**0.5 * (plus - minus), size * (both - gap**2) / shots),
        Channel(2 * (plus + minus) - 1 / size, 4 * both * (1 - both).clip(1 / (shots + 2)) / shots),
        2 * size**0.5 * gap * (1 - both).clip(0) / shots,
    )
