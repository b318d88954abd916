"""Cutting flattened images into patches."""

import math
from dataclasses import dataclass

from rbsc.errors import RbscError
from rbsc.executor.jax.arrays import Array, namespace

# A shorter row whose length is a square, such as 4 or 16, is more likely from a table.
_SMALLEST_GUESSED_SIDE = 8


@dataclass(frozen=True)
class Patches:
    """A grid of `down` × `across` patches. Zeros pad an image that the grid does not divide."""

    image: tuple[int, int, int]
    down: int
    across: int

    @property
    def count(self) -> int:
        return self.down * self.across

    @property
    def size(self) -> int:
        """The numbers in one patch."""
        return math.prod(self._sides) * self.image[2]

    @property
    def _sides(self) -> tuple[int, int]:
        return math.ceil(self.image[0] / self.down), math.ceil(self.image[1] / self.across)

    def cut(self, rows: Array) -> Array:
        """For each row, its patches in reading order."""
        height, width = self._sides
        margins = (height * self.down - self.image[0], width * self.across - self.image[1])
        images = rows.reshape(len(rows), *self.image)
        padded = namespace(rows).pad(images, [(0, 0), (0, margins[0]), (0, margins[1]), (0, 0)])
        grid = padded.reshape(len(rows), self.down, height, self.across, width * self.image[2])
        return grid.swapaxes(2, 3).reshape(len(rows), self.count, self.size)


def image_shape(shape: tuple[int, ...]) -> tuple[int, int, int] | None:
    """Height, width and channels. A flat row is an image if it is as long as a square one."""
    match shape:
        case (height, width):
            return height, width, 1
        case (height, width, channels) if channels <= 4:
            return height, width, channels
        case (length,):
            for channels in (1, 3):
                side = math.isqrt(length // channels)
                if side >= _SMALLEST_GUESSED_SIDE and side * side * channels == length:
                    return side, side, channels
            return None
    raise RbscError(
        f"an image has a height, a width and up to 4 channels, in that order, not shape {shape}"
    )


def patches_of(shape: tuple[int, ...], count: int) -> Patches:
    """The squarest grid of `count` patches. A row of a table is cut into equal runs."""
    image = image_shape(shape)
    if image is None:
        return Patches((shape[0], 1, 1), count, 1)
    across = max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
    return Patches(image, count // across, across)
