"""Channels: the quantities that a circuit measures, and undoing what noise does to them.

Even after post-selection, noise scales and shifts each channel, so that it is close to a straight
line in its true value. Calibration inputs, whose true values are known, give that line; the user's
inputs are then read off it. Without them, the share of shots kept or the norm gives the scale.
"""

from typing import NamedTuple

import numpy as np

from rbsc.readout.events import Tally

# Before any data, a gain is taken to be 1 and an offset 0, give or take this much.
_PRIOR_SPREAD = 0.3
# Dividing by a smaller gain would only blow up the noise.
_LEAST_GAIN = 0.05
# The errors that spoil shots and those that shrink values have the same causes, so the gain is
# near this power of the share kept.
_GAIN_BY_KEPT = 0.33
# How far the gain and the offsets typically are from that guess, as parts of the signal lost.
_DOUBT_OF_GAIN, _SHIFT_OF_AMPLITUDES, _SHIFT_OF_SQUARES = 0.35, 0.03, 0.3
# Even where no misfit shows, qubits differ by this part of what they lose together.
_UNEVENNESS = 0.03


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


class Line(NamedTuple):
    """`covariance` is of the gain and offset; `scatter` is variance that shots do not explain."""

    gain: np.ndarray
    offset: np.ndarray
    covariance: np.ndarray
    scatter: float

    def undo(self, seen: Channel) -> Channel:
        values = (seen.values - self.offset) / self.gain
        (of_gain, mixed), (_, of_offset) = np.moveaxis(self.covariance, 0, -1)
        doubt = of_gain * values**2 + 2 * mixed * values + of_offset
        return Channel(values, (seen.variances + self.scatter + doubt) / self.gain**2)


class Calibration(NamedTuple):
    first: Line
    squares: Line | None

    def undo(self, seen: Channels) -> Channels:
        if self.squares is None or seen.squares is None:
            return Channels(self.first.undo(seen.first), is_calibrated=True)
        covariance = seen.covariance / (self.first.gain * self.squares.gain)
        return Channels(
            self.first.undo(seen.first), self.squares.undo(seen.squares), covariance, True
        )


def calibrate(seen: Channels, true: Channels, kept: float | None) -> Calibration:
    """`kept` is the share of shots that passed post-selection, if there was any."""
    guess = None if kept is None else min(kept, 1) ** _GAIN_BY_KEPT
    if seen.squares is None or true.squares is None:
        return Calibration(_fit(seen.first, true.first.values, guess, _SHIFT_OF_SQUARES), None)
    return Calibration(
        _fit(seen.first, true.first.values, guess, _SHIFT_OF_AMPLITUDES),
        _fit(seen.squares, true.squares.values, guess, _SHIFT_OF_SQUARES),
    )


def unshrunk(amplitudes: Channel, kept: np.ndarray) -> Channel:
    """Without calibration inputs: by the gain that each row's share of kept shots suggests."""
    gain = (kept.clip(0, 1)[:, None] ** _GAIN_BY_KEPT).clip(_LEAST_GAIN)
    values = amplitudes.values / gain
    doubt = (_DOUBT_OF_GAIN * (1 - gain) * values) ** 2
    return Channel(values, (amplitudes.variances + doubt) / gain**2)


def normalised(amplitudes: Channel) -> Channel:
    """Rescale a whole state to norm 1. Of each error, only the part across the vector remains."""
    norms = np.linalg.norm(amplitudes.values, axis=1, keepdims=True)
    # A vector no longer than its own error has no direction worth stretching.
    is_clear = norms**2 > amplitudes.variances.sum(axis=1, keepdims=True)
    scale = np.where(is_clear, norms, 1)
    values, variances = amplitudes.values / scale, amplitudes.variances / scale**2
    along = (values**2 * variances).sum(axis=1, keepdims=True)
    second_order = (values * variances.sum(axis=1, keepdims=True) / 2) ** 2
    across = (variances * (1 - 2 * values**2) + values**2 * along).clip(0) + second_order
    return Channel(values, np.where(is_clear, across, variances))


def _fit(seen: Channel, true: np.ndarray, guess: float | None, shift: float) -> Line:
    """One line for all values, then one for each, as far from it as that line's misfit suggests."""
    noise = float(seen.variances.mean())
    pooled = true.reshape(-1, 1), seen.values.reshape(-1, 1)
    common = _regress(*pooled, noise, np.array([1.0, 0.0]), np.full(2, _PRIOR_SPREAD))
    if guess is not None:
        # The guess steadies a fit of few shots, and gives way where those clearly contradict it.
        prior, usual = np.array([guess, 0.0]), (1.01 - guess) * np.array([_DOUBT_OF_GAIN, shift])
        clash = (np.concatenate(common[:2]) - prior) ** 2 - 3 * np.diag(common.covariance[0])
        common = _regress(*pooled, noise, prior, np.sqrt(np.maximum(usual**2, clash)))
    clear_scatter = max(common.scatter - 2 * noise * (2 / true.size) ** 0.5, 0)
    misfit = np.hypot(clear_scatter**0.5, _UNEVENNESS * (1 - common.gain[0])) + 1e-9
    spread = misfit / np.array([np.sqrt(np.mean(true**2)) + 1e-3, 1])
    each = _regress(true, seen.values, noise, np.concatenate(common[:2]), spread)
    return each._replace(covariance=each.covariance + common.covariance)


def _regress(
    true: np.ndarray, seen: np.ndarray, noise: float, prior: np.ndarray, spread: np.ndarray
) -> Line:
    """A Bayesian straight line through each column."""
    design = np.stack([true.T, np.ones_like(true.T)], axis=-1)
    scatter = 0.0
    for _ in range(2):
        weighted = design.swapaxes(1, 2) / (noise + scatter)
        covariance = np.linalg.inv(weighted @ design + np.diag(spread**-2))
        evidence = weighted @ seen.T[..., None] + (prior / spread**2)[:, None]
        gain, offset = (covariance @ evidence)[..., 0].T
        scatter = max(float(np.mean((seen - gain * true - offset) ** 2)) - noise, 0.0)
    return Line(gain.clip(_LEAST_GAIN), offset, covariance, scatter)
