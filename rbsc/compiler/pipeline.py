"""The order of the passes. Each states its own condition, and applies wherever that holds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rbsc.compiler.passes.context import Context
from rbsc.compiler.passes.general.blocks import blocks
from rbsc.compiler.passes.general.encodings import encodings
from rbsc.compiler.passes.general.interactions import interactions
from rbsc.compiler.passes.general.join_swaps import join_swaps
from rbsc.compiler.passes.general.regroup import regroup
from rbsc.compiler.passes.logical.encode import encode
from rbsc.compiler.passes.logical.fermions import fermions
from rbsc.compiler.passes.logical.merge import merge
from rbsc.compiler.passes.logical.paper_choices import paper_choices
from rbsc.compiler.passes.logical.prune import lightcone, prune, prune_layers
from rbsc.compiler.passes.logical.unroll import unroll
from rbsc.compiler.passes.logical.weights import weights
from rbsc.compiler.passes.mapping.place import place
from rbsc.compiler.passes.mapping.relocate import relocate
from rbsc.compiler.passes.mapping.route import reroute, route
from rbsc.compiler.passes.native.cancel import cancel
from rbsc.compiler.passes.native.decompose import decompose
from rbsc.compiler.passes.native.direct import direct
from rbsc.compiler.passes.native.lower import lower
from rbsc.compiler.passes.rbs.fuse import fuse
from rbsc.compiler.passes.rbs.join_phases import join_phases
from rbsc.compiler.passes.rbs.known_states import known_states
from rbsc.compiler.passes.rbs.loaders import loaders
from rbsc.compiler.passes.rbs.measurement_circuits import measurement_circuits
from rbsc.compiler.passes.rbs.resynthesise import resynthesise
from rbsc.compiler.passes.rbs.swaps import swaps
from rbsc.compiler.passes.timing.decouple import decouple
from rbsc.compiler.passes.timing.schedule import schedule
from rbsc.ir.program import Program

Pass = Callable[[Program, Context], Program]
# The name of the stage that the readout's scheme makes.
TOMOGRAPHY = "tomography"
# The stage that makes matrices of layers, the one that settles the qubits, and those that add
# delays or break gates up.
MERGED = "merge"
RELOCATED = "relocate"
FINISHING = "park", "direct", "decompose"
# Saved files and `Compiled.stages` hold each pass's name, so a renamed pass keeps its first one.
_FIRST_NAMES = {"measurement_circuits": "detectors", "decouple": "park"}


class Pipeline(NamedTuple):
    """The passes in their order, by how often the search runs them.

    `analyse` runs once, and is followed by the readout's scheme. `prepare` runs with layers as
    matrices and as gates, `fit` maps to the device in every trial, `polish` runs on the best
    trials, and `finish` on the winner.
    """

    analyse: Sequence[Pass]
    prepare: Sequence[Pass]
    fit: Sequence[Pass]
    polish: Sequence[Pass]
    finish: Sequence[Pass]


PRESETS = {
    "default": Pipeline(
        analyse=(encode, prune, weights),
        prepare=(merge, unroll, prune_layers, fermions),
        fit=(
            *(regroup, interactions, place, route),
            # Build what was left whole, on the qubits where routing has put it.
            *(measurement_circuits, resynthesise, loaders, encodings, reroute),
            # Shorten the gates, which all act on coupled qubits now.
            *(swaps, fuse, known_states, join_phases, join_swaps, lightcone, blocks),
        ),
        polish=(relocate,),
        finish=(decouple, direct, decompose, cancel, lower, schedule),
    ),
    "paper": Pipeline(
        analyse=(encode, prune, weights),
        prepare=(paper_choices, unroll, fermions),
        fit=(place, route),
        polish=(relocate,),
        finish=(direct, decompose, cancel, lower),
    ),
}


class Stage(NamedTuple):
    """A program, and the name of the pass that made it."""

    name: str
    program: Program


def extended(stages: Sequence[Stage], passes: Sequence[Pass], context: Context) -> list[Stage]:
    """`stages`, and one more for each of `passes`."""
    stages = list(stages)
    for number, step in enumerate(passes):
        own = context.within(number / len(passes), (number + 1) / len(passes))
        name = _FIRST_NAMES.get(step.__name__, step.__name__)
        stages.append(Stage(name, step(stages[-1].program, own)))
        if own.progress:
            own.progress(1)
    return stages
