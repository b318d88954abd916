"""Bars and stripes, as Meinhardt et al. use them."""

import numpy as np

from rbsc.data.dataset import Split
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number


def bars_and_stripes(samples: int | None = None, *, side: int = 3, seed: int = 0) -> Split:
    """Square images with one row ("bar") or one column ("stripe") of ones.

    Without `samples`, each of the 2·side patterns once; with it, that many drawn at random.
    """
    side = whole_number("side", side, 2)
    count = 2 * side if samples is None else whole_number("samples", samples, 1)
    check_limit("pixels", max(count, 2 * side) * side**2, MAX_ARRAY_ENTRIES)
    bars = np.eye(side, dtype=np.uint8)[:, :, None].repeat(side, axis=2)
    images, labels = np.concatenate([bars, bars.mT]), np.repeat(["bar", "stripe"], side)
    random = np.random.default_rng(whole_number("seed", seed))
    chosen = np.arange(count) if samples is None else random.integers(2 * side, size=count)
    return Split(images[chosen], labels[chosen])
