"""The response of an estimate to noise, as regression-based mitigation fits it.

Even after post-selection, noise scales and shifts each value, and mixes in a little of the others:

    seen = gain·true + offset + M·true.

Training circuits, whose true values are known, give that response. It is then inverted for the
user's inputs, and what it cannot explain goes into the error bars.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rbsc.measurement.estimates import Estimate, Estimates


class Mixing(NamedTuple):
    """The matrix M, in the dual form of Bayesian linear regression on the training circuits."""

    training: np.ndarray  # their true values
    weights: np.ndarray
    precision: np.ndarray
    scale: float  # the prior variance of an entry of M
    own_lines: np.ndarray  # the covariance of each value's own gain and offset, fitted with it

    def mean(self, true: np.ndarray) -> np.ndarray:
        return self.scale * true @ self.training.T @ self.weights

    def variance(self, true: np.ndarray) -> np.ndarray:
        alike = self.scale * true @ self.training.T
        shares = alike @ self.precision
        of_map = np.sum(self.scale * true**2, axis=1) - np.sum(shares * alike, axis=1)
        # As far as the training circuits span an input, M makes up for an error in a line.
        beyond = true - shares @ self.training, 1 - shares.sum(axis=1, keepdims=True)
        return of_map.clip(0)[:, None] + _line_variance(self.own_lines, *beyond)


class Response(NamedTuple):
    """From true values to those seen. The default is that of a device without noise."""

    gain: np.ndarray = np.ones(1)
    offset: np.ndarray = np.zeros(1)
    covariance: np.ndarray = np.zeros((1, 2, 2))  # of each gain and offset
    scatter: float = 0.0  # variance that neither the shots nor the response explain
    mixing: Mixing | None = None
    shares: Sequence[Share] = ()  # if it is that of a weighted mean over several copies

    @staticmethod
    def of_mean(shares: Sequence[Share], shape: tuple[int, ...]) -> Response:
        """The copies' uncertainties are taken to be independent."""
        zeros = np.zeros(shape)
        gain = _summed(shares, lambda own, _: own.gain, zeros)
        return Response(gain, _summed(shares, lambda own, _: own.offset, zeros), shares=shares)

    def mean(self, true: np.ndarray) -> np.ndarray:
        if self.shares:
            return _summed(self.shares, Response.mean, true)
        return self.gain * true + self.offset + (self.mixing.mean(true) if self.mixing else 0)

    def uncertainty(self, true: np.ndarray) -> np.ndarray:
        """The variance of `mean`."""
        if self.shares:
            return _summed(self.shares, Response.uncertainty, true, power=2)
        of_line = _line_variance(self.covariance, true, 1) + self.scatter
        return of_line + (self.mixing.variance(true) if self.mixing else 0)

    def undo(self, seen: Estimate) -> Estimate:
        values = (seen.values - self.offset) / self.gain
        # Mixing is slight, so one step inverts it.
        values = values + (seen.values - self.mean(values)) / self.gain
        return Estimate(values, (seen.variances + self.uncertainty(values)) / self.gain**2)


class Share(NamedTuple):
    """One copy's response, the rows that it ran, and its weight in each of them."""

    response: Response
    rows: np.ndarray
    weights: np.ndarray


def _summed(
    shares: Sequence[Share], term: Callable[..., np.ndarray], true: np.ndarray, power: int = 1
) -> np.ndarray:
    found = np.zeros(true.shape)
    for response, rows, weights in shares:
        found[rows] += weights[:, None] ** power * term(response, true[rows])
    return found


class Mitigated(NamedTuple):
    """What one circuit measured, and the response of each of its estimates."""

    seen: Estimates
    of_first: Response = Response()
    of_squares: Response = Response()

    @property
    def first(self) -> Estimate:
        return self.of_first.undo(self.seen.first)


def _line_variance(covariance: np.ndarray, true: np.ndarray, one: np.ndarray | float) -> np.ndarray:
    """The variance of gain·`true` + offset·`one`."""
    (of_gain, mixed), (_, of_offset) = np.moveaxis(covariance, 0, -1)
    return of_gain * true**2 + 2 * mixed * true * one + of_offset * one**2
