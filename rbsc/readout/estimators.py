"""From the channels of an experiment's circuits to its values, for each scheme."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from rbsc.readout.channels import Channel, Channels
from rbsc.readout.tomography import Scheme


def estimate(scheme: Scheme, circuits: Sequence[Channels]) -> Channel:
    """The values, flattened, with a row for each input."""
    seen = circuits[0]
    if scheme.method == "pauli":
        both = zip(*(circuit.first for circuit in circuits), strict=True)
        return Channel(*(np.hstack(parts)[:, list(scheme.order)] for parts in both))
    if scheme.method == "pairs":
        return _pairs(seen.first, [mixed.first for mixed in circuits[1:]], scheme.reference)
    if scheme.published and scheme.method in ("ancilla", "overlap"):
        return _published(seen.first, scheme.method)
    if seen.squares is not None and seen.is_calibrated:
        return _sharpened(seen.first, seen.squares, seen.covariance)
    return seen.first


def normalised(amplitudes: Channel) -> Channel:
    """For a whole state. What is left of each error is its part across the unit vector."""
    norms = np.linalg.norm(amplitudes.values, axis=1, keepdims=True)
    # A vector no longer than its own error has no direction worth stretching.
    is_clear = norms**2 > amplitudes.variances.sum(axis=1, keepdims=True)
    scale = np.where(is_clear, norms, 1)
    values, variances = amplitudes.values / scale, amplitudes.variances / scale**2
    along = (values**2 * variances).sum(axis=1, keepdims=True)
    second_order = (values * variances.sum(axis=1, keepdims=True) / 2) ** 2
    across = (variances * (1 - 2 * values**2) + values**2 * along).clip(0) + second_order
    return Channel(values, np.where(is_clear, across, variances))


def caveats(scheme: Scheme) -> list[str]:
    if scheme.method != "pairs":
        return []
    chain = "a sign is unreliable beyond an amplitude near zero, as its standard error shows"
    return [chain] if scheme.reference else [chain, "the overall sign is not measured"]


def _sharpened(amplitudes: Channel, squares: Channel, covariance: np.ndarray | float) -> Channel:
    """A large amplitude is also told by its square. One least-squares step makes the two agree."""
    values, variances = amplitudes
    misfit = squares.values - (values**2 - variances)
    shared = covariance - 2 * values * variances
    spread = squares.variances - 4 * values * covariance + 4 * values**2 * variances
    spread = np.maximum(spread + 2 * variances**2, 1.25 * shared**2 / variances)
    return Channel(values - misfit * shared / spread, variances - shared**2 / spread)


def _roots(frequencies: Channel) -> Channel:
    values, variances = frequencies.values.clip(0), frequencies.variances
    return Channel(np.sqrt(values), variances / (4 * np.maximum(values, np.sqrt(variances))))


def _published(frequencies: Channel, method: str) -> Channel:
    """Landman et al., equation 4 and appendix A.5: the root of one of the two probabilities."""
    (plus, minus), variances = (np.split(array, 2, axis=1) for array in _roots(frequencies))
    positive = (plus >= minus) & (method == "ancilla")
    reference = plus.shape[1] ** -0.5
    values = np.where(positive, 2 * plus - reference, reference - 2 * minus)
    return Channel(values, 4 * np.where(positive, *variances))


def _pairs(squares: Channel, mixed: Sequence[Channel], reference: float) -> Channel:
    """RBS(π/4) on neighbours a and b leaves the second likelier than the first by 2ab."""
    sizes, noise = _roots(squares)
    links = sizes.shape[1] - 1
    products, variances = np.empty((2, len(sizes), links))
    for first, seen in enumerate(mixed):
        lefts, rights = np.s_[:, first:links:2], np.s_[:, first + 1 :: 2]
        products[:, first::2] = seen.values[rights] - seen.values[lefts]
        variances[:, first::2] = seen.variances[rights] + seen.variances[lefts]
    # The last qubit of the chain is taken to be positive, as the reference is.
    signs = _from_last(np.where(products < 0, -1.0, 1.0))
    strength = np.minimum(np.abs(products), 2 * sizes[:, 1:] * sizes[:, :-1])
    wrong = (1 - _from_last(2 * ndtr(strength / np.sqrt(variances)) - 1)) / 2
    kept, share = np.s_[:, : links if reference else None], 1 - reference
    return Channel((signs * sizes)[kept] / share**0.5, (noise + 4 * sizes**2 * wrong)[kept] / share)


def _from_last(factors: np.ndarray) -> np.ndarray:
    """For each qubit of a chain, the product of the links between it and the last."""
    padded = np.pad(factors, [(0, 0), (0, 1)], constant_values=1)
    return np.cumprod(padded[:, ::-1], axis=1)[:, ::-1]
