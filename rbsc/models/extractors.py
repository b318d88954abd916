"""The circuits of a scalable quantum neural network (Wu et al., section III)."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rbsc.ir.builder import Builder
from rbsc.ir.program import Program
from rbsc.models.architecture import Run, Weights
from rbsc.models.functions import Array, namespace
from rbsc.models.one_versus_all import OneVersusAll
from rbsc.models.partitions import Parts

BLOCKS = ("xx", "yy", "zz")
PREDICTOR = "predictor"


def basic_model(inputs: int, blocks: tuple[str, ...]) -> Program:
    """Rx encodes `x`; in each block, one kind of Ising gate joins every input to the readout.

    The readout starts across the first block's axis and is measured across the last one's, since
    a block along either would leave it alone.
    """
    start = "x" if blocks[0] == "zz" else "z"
    measured = next(axis for axis in "yxz" if axis not in (start, blocks[-1][0]))
    builder = Builder(inputs + 1).encode("x", range(inputs))
    if start == "x":
        builder.h(inputs)
    for entry, (block, qubit) in enumerate(product(blocks, range(inputs))):
        builder.gate(f"r{block}", qubit, inputs, angle=f"w[{entry}]")
    return builder.read_expectation(measured, [inputs])


@dataclass(frozen=True)
class Extractors(OneVersusAll):
    """An extractor for each part, and a predictor of their outputs if there are several.

    Unless `are_apart`, extractors of one size are one program, and run as one batch.
    """

    shifts_angles = True
    parts: Parts
    blocks: tuple[str, ...]
    predictor_blocks: tuple[str, ...]
    is_scaled: bool
    are_apart: bool = False

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The parts that each extractor's program serves."""
        groups = defaultdict(list)
        for number, part in enumerate(self.parts):
            groups[f"part{number}" if self.are_apart else f"extractor{len(part)}"].append(number)
        return dict(groups)

    def define_programs(self) -> dict[str, Program]:
        programs = {
            name: basic_model(len(self.parts[numbers[0]]), self.blocks)
            for name, numbers in self.groups.items()
        }
        if len(self.parts) > 1:
            programs[PREDICTOR] = basic_model(len(self.parts), self.predictor_blocks)
        return programs

    def initial(self, random: np.random.Generator) -> Weights:
        """An output is a product over the qubits, which large angles would make vanish."""
        counts = {f"part{n}": len(part) * len(self.blocks) for n, part in enumerate(self.parts)}
        if len(self.parts) > 1:
            counts[PREDICTOR] = len(self.parts) * len(self.predictor_blocks)
        return {name: random.normal(0, n**-0.5, (self.heads, n)) for name, n in counts.items()}

    def trained_inputs(self, program: str) -> tuple[str, ...]:
        return ("x", "w") if program == PREDICTOR else ("w",)

    def outputs(
        self, weights: Weights, x: Array, run: Run, each: Callable[..., Iterable[Array]] = map
    ) -> Array:
        """`each` maps over the extractors' programs, in turn or side by side."""
        angles = math.pi / 2 * (1 + namespace(x).tanh(x / 2)) if self.is_scaled else x

        def extracted(name: str) -> Array:
            numbers = self.groups[name]
            rows = [weights[f"part{number}"] for number in numbers]
            segments = angles[:, np.array([self.parts[number] for number in numbers])]
            stacked = namespace(rows[0]).stack(rows)[:, :, None]
            return run(name, x=segments.swapaxes(0, 1)[:, None], w=stacked)[..., 0]

        found = list(each(extracted, self.groups))
        if len(self.parts) == 1:
            return found[0][0]
        xp = namespace(found[0])
        order = np.argsort(np.concatenate(list(self.groups.values())))
        features = xp.moveaxis(xp.concatenate(found)[order], 0, -1)
        encoded = math.pi / 2 * (1 + features)
        return run(PREDICTOR, x=encoded, w=weights[PREDICTOR][:, None])[..., 0]
