"""From the frequencies of events to values and their standard errors, for each scheme."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from rbsc.passes.tomography import Scheme
from rbsc.readout.events import Tally


class Estimate(NamedTuple):
    """A row for each input."""

    values: np.ndarray
    variances: np.ndarray


class _Frequencies(NamedTuple):
    """Events flattened on the last axis. `padded` stays away from 0 and 1, for error bars."""

    raw: np.ndarray
    padded: np.ndarray
    shots: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        return self.padded * (1 - self.padded) / self.shots

    def difference(self, first: slice, second: slice) -> Estimate:
        """Of two sets of events that exclude each other."""
        a, b = self.padded[:, first], self.padded[:, second]
        return Estimate(
            self.raw[:, first] - self.raw[:, second], (a + b - (a - b) ** 2) / self.shots
        )


def estimate(scheme: Scheme, tallies: Sequence[Tally]) -> Estimate:
    """One tally for each of the experiment's circuits; each must have kept a shot in every row."""
    first, *others = map(_frequencies, tallies)
    match scheme.method:
        case "ancilla" | "overlap":
            found = _published(first, scheme) if scheme.published else _interference(first)
        case "quadrature":
            found = Estimate(1 - 2 * first.raw, 4 * first.variances)
        case "pairs":
            found = _pairs(first, others, scheme.reference)
        case _:
            found = Estimate(first.raw, first.variances)
    return Estimate(*(array.reshape(len(array), *scheme.shape) for array in found))


def caveats(scheme: Scheme) -> tuple[str, ...]:
    if scheme.method != "pairs":
        return ()
    chain = "a sign is unreliable beyond an amplitude near zero, as its standard error shows"
    return (chain,) if scheme.reference else (chain, "the overall sign is not measured")


def _frequencies(tally: Tally) -> _Frequencies:
    counts, kept = tally.counts.reshape(len(tally.kept), -1), tally.kept[:, None]
    return _Frequencies(counts / kept, (counts + 1) / (kept + 2), kept)


def _interference(seen: _Frequencies) -> Estimate:
    """The events have probabilities (1/√m ± a)²/4, whose difference is a/√m."""
    size = seen.raw.shape[1] // 2
    difference, variance = seen.difference(slice(size), slice(size, None))
    return Estimate(math.sqrt(size) * difference, size * variance)


def _published(seen: _Frequencies, scheme: Scheme) -> Estimate:
    """Landman et al., equation 4 and appendix A.5: the root of one of the two probabilities."""
    plus, minus = np.split(seen.raw, 2, axis=1)
    positive = (plus >= minus) & (scheme.method == "ancilla")
    chosen = np.where(positive, plus, minus)
    size = 2 * np.sqrt(chosen) - 1 / math.sqrt(plus.shape[1])
    return Estimate(np.where(positive, size, -size), (1 - chosen + 1 / seen.shots) / seen.shots)


def _pairs(sizes: _Frequencies, mixed: Sequence[_Frequencies], reference: float) -> Estimate:
    """RBS(π/4) on neighbours a and b leaves the second likelier than the first by 2ab."""
    links = sizes.raw.shape[1] - 1
    products, variances = np.empty((2, len(sizes.raw), links))
    for first, seen in enumerate(mixed):
        lefts, rights = slice(first, links, 2), slice(first + 1, None, 2)
        products[:, first::2], variances[:, first::2] = seen.difference(rights, lefts)
    # The last qubit of the chain is taken to be positive, as the reference is.
    signs = _from_last(np.where(products < 0, -1.0, 1.0))
    # A link is as doubtful as its strength, seen in the sizes or the difference, is weak.
    strength = np.minimum(np.abs(products), 2 * np.sqrt(sizes.raw[:, 1:] * sizes.raw[:, :-1]))
    wrong = (1 - _from_last(2 * ndtr(strength / np.sqrt(variances)) - 1)) / 2
    squares = sizes.raw / (1 - reference)
    noise = (1 - sizes.padded) / (4 * sizes.shots * (1 - reference))
    kept = slice(links if reference else None)
    return Estimate((signs * np.sqrt(squares))[:, kept], (noise + 4 * squares * wrong)[:, kept])


def _from_last(factors: np.ndarray) -> np.ndarray:
    """For each qubit of a chain, the product of the links between it and the last."""
    padded = np.pad(factors, [(0, 0), (0, 1)], constant_values=1)
    return np.cumprod(padded[:, ::-1], axis=1)[:, ::-1]
