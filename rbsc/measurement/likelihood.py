"""The maximum-likelihood estimate of amplitudes that interfere with a reference."""

from typing import NamedTuple

import numpy as np

from rbsc.measurement.estimates import Estimate, Stretch
from rbsc.measurement.response import Mitigated

# Steps of Fisher scoring. It starts from the difference of the two events, which is close.
_STEPS = 6
# A floor on an event's probability. Below it, rounding leaves no variance to divide by.
_FAINTEST = 1e-9


class Fringes(NamedTuple):
    """The two events of an amplitude a, with r = `reference` and s = `scale`.

    P± = (r ± s·a)²/2,  so  P₊ − P₋ = 2·r·s·a  and  P₊ + P₋ = r² + s²·a².
    """

    reference: float
    scale: float

    @property
    def _slopes(self) -> tuple[float, float]:
        """The derivatives of P₊ − P₋ by a, and of P₊ + P₋ by a²."""
        return 2 * self.reference * self.scale, self.scale**2

    def raw_estimates(self, plus: np.ndarray, minus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimates of a and of a², from the frequencies of the two events."""
        of_gap, of_sum = self._slopes
        return (plus - minus) / of_gap, (plus + minus - self.reference**2) / of_sum

    def events(self, first: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        of_gap, of_sum = self._slopes
        both = self.reference**2 + of_sum * squares
        return (both + of_gap * first) / 2, (both - of_gap * first) / 2

    def variances(self, values: np.ndarray, gain: float, background: float) -> np.ndarray:
        """The Cramér–Rao bound for one shot, if noise scales a by `gain` and adds `background`."""
        of_gap, of_sum = self._slopes
        events = np.array(self.events(gain * values, values**2)) + background
        slopes = np.array([of_sum * values + sign * gain * of_gap / 2 for sign in (1, -1)])
        return 1 / (slopes**2 / events).sum(axis=0)

    def covariance(
        self,
        plus: np.ndarray,
        minus: np.ndarray,
        shots: np.ndarray | float,
        stretch: Stretch,
        is_alone: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The variance of the estimate of a, its covariance with that of a², and the latter's.

        With `is_alone` the counts are multinomial, so shots of neither event are informative too.
        Otherwise they are taken as Poisson, since normalising the vector adds that knowledge later.
        """
        (of_gap, of_sum), both = self._slopes, plus + minus
        gap, rest = plus - minus, np.maximum(1 - is_alone * both, 1 / (shots + 2))
        return (
            (both * stretch**2 - gap**2 * (1 - rest) / both) / (shots * of_gap**2),
            gap * rest / (shots * of_gap * of_sum),
            both * rest / (shots * of_sum**2),
        )


def most_likely(circuit: Mitigated, fringes: Fringes, is_alone: bool) -> Estimate:
    """Fit each amplitude a to y, the raw estimates of (a, a²), by Fisher scoring:

        a ← a + JᵀΣ⁻¹(y − μ) / JᵀΣ⁻¹J,  with the variance 1 / JᵀΣ⁻¹J.

    Here μ is the mean of y under the noise's response, and J = dμ/da. Σ is the covariance of y at
    the current a, from the shots and from the response's uncertainty.
    """
    (first, squares, shots, stretch), of_first, of_squares = circuit
    if squares is None:
        return circuit.first
    values = circuit.first.values.clip(-1, 1)
    # Half a shot keeps an event that should never happen from claiming certainty.
    padding = np.maximum(0.5 / (shots + 1), _FAINTEST)
    for _ in range(_STEPS):
        means = of_first.mean(values), of_squares.mean(values**2)
        plus, minus = (event.clip(0) + padding for event in fringes.events(*means))
        a, b, c = fringes.covariance(plus, minus, shots, stretch, is_alone)
        uncertainties = of_first.uncertainty(values), of_squares.uncertainty(values**2)
        a, c = a + uncertainties[0], c + uncertainties[1]
        slopes = of_first.gain, 2 * values * of_squares.gain
        weights = np.array([c * slopes[0] - b * slopes[1], a * slopes[1] - b * slopes[0]])
        information = weights[0] * slopes[0] + weights[1] * slopes[1]
        step = weights[0] * (first.values - means[0]) + weights[1] * (squares.values - means[1])
        values = (values + step / information).clip(-1.5, 1.5)
    # What distorts an amplitude distorts its square too, so the two uncertainties add up.
    shared = 2 * np.abs(weights[0] * weights[1]) * np.sqrt(uncertainties[0] * uncertainties[1])
    return Estimate(values, (a * c - b**2) / information + shared / information**2)
