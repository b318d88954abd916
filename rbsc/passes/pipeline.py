"""The order of the passes."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from rbsc.ir.program import Program
from rbsc.passes.context import Context
from rbsc.passes.general.blocks import blocks
from rbsc.passes.general.interactions import interactions
from rbsc.passes.general.regroup import regroup
from rbsc.passes.logical.encode import encode
from rbsc.passes.logical.fermions import fermions
from rbsc.passes.logical.lightcone import lightcone
from rbsc.passes.logical.merge import merge
from rbsc.passes.logical.prune import prune
from rbsc.passes.logical.publish import publish
from rbsc.passes.logical.unroll import unroll
from rbsc.passes.logical.weights import weights
from rbsc.passes.mapping.place import place
from rbsc.passes.mapping.relocate import relocate
from rbsc.passes.mapping.route import route
from rbsc.passes.mapping.route_general import route_general
from rbsc.passes.native.cancel import cancel
from rbsc.passes.native.decompose import decompose
from rbsc.passes.native.lower import lower
from rbsc.passes.rbs.detectors import detectors
from rbsc.passes.rbs.fuse import fuse
from rbsc.passes.rbs.known_states import known_states
from rbsc.passes.rbs.loaders import loaders
from rbsc.passes.rbs.resynthesise import resynthesise
from rbsc.passes.rbs.swaps import swaps

Pass = Callable[[Program, Context], Program]


class Pipeline(NamedTuple):
    """Tomography comes after `analyse`. The search repeats `fit`, and polishes its best results."""

    analyse: Sequence[Pass]
    prepare: Sequence[Pass]
    fit: Sequence[Pass]
    polish: Sequence[Pass]
    finish: Sequence[Pass]


Preset = Literal["default", "paper"]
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
