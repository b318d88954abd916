"""Bars and stripes, as Meinhardt et al. use them."""

import numpy as np

from rbsc.data.dataset import Split
from rbsc.limits import MAX_ARRAY_ENTRIES, check_limit, whole_number


def bars_and_stripes(samples: int | None = None, *, side: int = 3, seed: int = 0) -> Split:
    """Square images with one row ("bar") or one column ("stripe") of ones.

    Args:
        samples: How many to draw at random. By default, each of the 2·side patterns comes once.
        side: An image's height and width.
        seed: For the draw.

    Returns:
        Images of shape (samples, side, side), and a label for each.

    Raises:
        RbscError: An argument is not a whole number, or the images would be too many.

    Example:
        >>> X, y = rbsc.data.bars_and_stripes(side=2)
        >>> X[0].tolist(), y.tolist()
        ([[1, 1], [0, 0]], ['bar', 'bar', 'stripe', 'stripe'])
    """
    side = whole_number("side", side, 2)
    count = 2 * side if samples is None else whole_number("samples", samples, 1)
    check_limit("pixels", max(count, 2 * side) * side**2, MAX_ARRAY_ENTRIES)
    bars = np.eye(side, dtype=np.uint8)[:, :, None].repeat(side, axis=2)
    images, labels = np.concatenate([bars, bars.mT]), np.repeat(["bar", "stripe"], side)
    random = np.random.default_rng(whole_number("seed", seed))
    chosen = np.arange(count) if samples is None else random.integers(2 * side, size=count)
    return Split(images[chosen], labels[chosen])
