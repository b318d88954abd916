"""Channels: the quantities that a circuit measures, each of which noise scales and shifts."""

from typing import NamedTuple

import numpy as np

from rbsc.readout.events import Tally


class Channel(NamedTuple):
    """Measured quantities, with a row for each input."""

    values: np.ndarray
    variances: np.ndarray


class Channels(NamedTuple):
    """All that one circuit measures. Most have only a `first` channel.

    Interference measures amplitudes as its `first`, their `squares`, and the `covariance` of both.
    """

    first: Channel
    squares: Channel | None = None
    covariance: np.ndarray | float = 0.0
    is_calibrated: bool = False


def seen_and_padded(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """Each event's frequency, and the same with one more shot for it and one against.

    Error bars use the second, since at a frequency of 0 or 1 they would claim certainty.
    """
    shots = tally.kept[:, None]
    seen = tally.counts / np.maximum(tally.total[:, None], shots / 2)
    return seen, (seen.clip(0, 1) * shots + 1) / (shots + 2)


def frequencies(tally: Tally) -> Channel:
    seen, padded = seen_and_padded(tally)
    return Channel(seen, padded * (1 - padded) / tally.kept[:, None])


def mean_signs(tally: Tally) -> Channel:
    """The mean of a sign that is −1 where the event happens, and +1 elsewhere."""
    values, variances = frequencies(tally)
    return Channel(1 - 2 * values, 4 * variances)


def roots(squares: Channel) -> Channel:
    values, variances = squares.values.clip(0), squares.variances
    return Channel(np.sqrt(values), variances / (4 * np.maximum(values, np.sqrt(variances))))
