"""The order of the passes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rbsc.ir.program import Program
from rbsc.passes.blocks import blocks
from rbsc.passes.cancel import cancel
from rbsc.passes.context import Context
from rbsc.passes.decompose import decompose
from rbsc.passes.detectors import detectors
from rbsc.passes.encode import encode
from rbsc.passes.fermions import fermions
from rbsc.passes.fuse import fuse
from rbsc.passes.interactions import interactions
from rbsc.passes.known_states import known_states
from rbsc.passes.lightcone import lightcone
from rbsc.passes.loaders import loaders
from rbsc.passes.lower import lower
from rbsc.passes.merge import merge
from rbsc.passes.place import place
from rbsc.passes.prune import prune
from rbsc.passes.publish import publish
from rbsc.passes.regroup import regroup
from rbsc.passes.relocate import relocate
from rbsc.passes.resynthesise import resynthesise
from rbsc.passes.route import route
from rbsc.passes.route_general import route_general
from rbsc.passes.swaps import swaps
from rbsc.passes.unroll import unroll
from rbsc.passes.weights import weights

Pass = Callable[[Program, Context], Program]


class Pipeline(NamedTuple):
    """Tomography comes after `analyse`. The search repeats `fit`, and polishes its best results."""

    analyse: Sequence[Pass]
    prepare: Sequence[Pass]
    fit: Sequence[Pass]
    polish: Sequence[Pass]
    finish: Sequence[Pass]


PRESETS = {
    "default": Pipeline(
        analyse=(encode, prune, weights),
        prepare=(merge, unroll, prune, fermions, encode, lightcone),
        fit=(
            place,
            # These act on programs with no RBS gate, and leave nothing for the rest to do.
            *(regroup, interactions, route_general, blocks),
            # The second `route` mends what a register in pieces forces on the three before it.
            *(route, detectors, resynthesise, loaders, route, swaps, fuse, known_states),
        ),
        polish=(relocate,),
        finish=(decompose, cancel, lower),
    ),
    "paper": Pipeline(
        analyse=(encode, prune, weights),
        prepare=(publish, unroll, fermions),
        fit=(place, route),
        polish=(relocate,),
        finish=(decompose, cancel, lower),
    ),
}


class Stage(NamedTuple):
    """A program, and the name of the pass that made it."""

    name: str
    program: Program


def extended(stages: Sequence[Stage], passes: Sequence[Pass], context: Context) -> list[Stage]:
    stages = list(stages)
    for step in passes:
        stages.append(Stage(step.__name__, step(stages[-1].program, context)))
    return stages
