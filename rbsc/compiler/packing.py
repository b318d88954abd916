"""Packing: regions of the chip for copies of a circuit, which then run side by side.

A candidate is a mapped circuit moved to a region of its shape. Its worth is the precision that a
shot has there, as a share of the best. One sweep over the chip finds, for each number of copies,
the candidates of the greatest total worth that keep apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from heapq import nlargest
from operator import or_
from typing import Literal, NamedTuple

import numpy as np

from rbsc.compiler.passes.context import Context, Occupancy
from rbsc.compiler.passes.mapping.relocate import Usage, embeddings
from rbsc.compiler.pipeline import RELOCATED, TOMOGRAPHY, Pipeline, Stage, extended
from rbsc.compiler.search import harm_of, other_mappings
from rbsc.errors import RbscError
from rbsc.synthesis.graph import Graph

Copies = int | Literal["auto"]

# "auto" takes another copy if that lowers the cost of a given error by this share.
_WORTHWHILE = 0.005
# At effort 1: the places for a shape that are listed on the whole chip, and the steps for each.
_PLACES, _STEPS_EACH = 20_000, 30
# A shape with more places is also laid around this many centres, in areas of these sizes.
_CENTRES, _AREAS = 40, (1.3, 2.0)
# The sweep tries so many candidates from each qubit, and keeps so many packings of each count.
_TRIED, _BEAM = 60, 100
# A copy blocks about this many qubits for each of its own.
_FOOTPRINT = 1.5
# A floor on a candidate's worth, so that more copies always count for more.
_LEAST_WORTH = 1e-9


class _Candidate(NamedTuple):
    harm: float
    qubits: tuple[int, ...]  # for each active qubit of the mapped circuit
    stages: list[Stage]  # up to that circuit


class _Packing(NamedTuple):
    worth: float
    members: tuple[_Candidate, ...]


_NO_PACKING = _Packing(-math.inf, ())


def packed(
    circuits: list[list[Stage]], pipeline: Pipeline, context: Context, copies: Copies, spacing: int
) -> list[list[list[Stage]]]:
    """For each copy, the stages of each circuit. `spacing` idle qubits lie between two copies."""
    context = replace(context, objective="fidelity", occupancy=_occupancy(circuits[0]))
    found = [
        _packings(stages, pipeline, replace(context, progress=None), copies, spacing)
        for stages in circuits
    ]
    most = min(map(len, found))

    def cost(count: int) -> float:
        return sum(1 / each[count - 1].worth for each in found) * (1 + _WORTHWHILE) ** count

    count = min(range(1, most + 1), key=cost) if copies == "auto" else copies
    if count > most:
        size = max(len(stages[-1].program.active) for stages in circuits)
        raise RbscError(
            f"found room for only {most} of {count} copies of {size} qubits, among "
            f"{len(context.device.qubits)} usable qubits of {context.device.name}"
            + f", with {spacing} idle between them"
            * bool(spacing)
        )
    if count == 1:
        return [circuits]
    chosen = zip(*(_alternating(each[count - 1].members) for each in found), strict=True)
    return [
        [_finished(each, pipeline, context.within(n / count, (n + 1) / count)) for each in members]
        for n, members in enumerate(chosen)
    ]


def _occupancy(stages: list[Stage]) -> Occupancy:
    return Occupancy.of(_before(TOMOGRAPHY, stages)[-1].program)


def _before(name: str, stages: list[Stage]) -> list[Stage]:
    return stages[: [stage.name for stage in stages].index(name)]


def _alternating(members: Iterable[_Candidate]) -> list[_Candidate]:
    """The best, the worst, the second best and so on: any few in a row are a fair mix."""
    ranked = sorted(members, key=lambda each: each[:2])
    from_both_ends = zip(ranked, reversed(ranked), strict=True)
    return [each for pair in from_both_ends for each in pair][: len(ranked)]


def _finished(candidate: _Candidate, pipeline: Pipeline, context: Context) -> list[Stage]:
    mapped = candidate.stages[-1].program
    moved = mapped.on(dict(zip(mapped.active, candidate.qubits, strict=True)), mapped.qubits)
    return extended([*candidate.stages, Stage(RELOCATED, moved)], pipeline.finish, context)


def _packings(
    stages: list[Stage], pipeline: Pipeline, context: Context, copies: Copies, spacing: int
) -> list[_Packing]:
    """The best packing of one copy, of two, and so on."""
    device, mapped = context.device, _before(RELOCATED, stages)
    start, size = stages[: len(_before(TOMOGRAPHY, stages)) + 1], len(mapped[-1].program.active)
    candidates = _candidates([mapped], context)
    # The shape that is best alone may tile the chip badly. So other shapes are tried: first on the
    # whole chip, and then on whatever the fullest packing leaves free.
    free, found = device.largest_part(), list[_Packing]()
    while len(device.qubits) >= 2 * size and len(free.qubits) >= size:
        shapes = other_mappings(start, pipeline, replace(context, device=free))
        candidates += _candidates(shapes, context)
        before, found = found, _swept(candidates, device.chip, spacing)
        if len(found) <= len(before) or (copies != "auto" and len(found) >= copies):
            return max(found, before, key=len)
        taken = [qubit for each in found[-1].members for qubit in each.qubits]
        is_free = device.chip.hops[taken].min(axis=0) > spacing
        free = device.among(set(np.flatnonzero(is_free).tolist())).largest_part()
    return found or _swept(candidates, device.chip, spacing)


def _candidates(mappings: list[list[Stage]], context: Context) -> list[_Candidate]:
    """Each mapped circuit on each region of its shape, in the way that suits it best."""
    graph, found = context.costs.graph, list[_Candidate]()
    places: dict[tuple[int, str], np.ndarray] = {}
    for stages in mappings:
        usage = Usage(mapped := stages[-1].program, context)
        # A qubit without a two-qubit gate is in no edge, but needs a place too.
        key = len(usage.shape), str(sorted(usage.shape.renamed(usage.shape.index).edges))
        if key not in places:
            places[key] = _places(usage.shape, graph, math.ceil(_PLACES * context.effort))
        rows = np.vstack([[graph.index[qubit] for qubit in mapped.active], places[key]])
        costs = usage.costs(rows)
        harms = (harm_of(mapped, context) + usage.harm_of_a_cost * (costs - costs[0])).round(6)
        order = harms.argsort(kind="stable")
        best = order[np.unique(np.sort(rows[order]), axis=0, return_index=True)[1]]
        qubits = np.array(graph.nodes)[rows[best]].tolist()
        found += [_Candidate(harms[n], tuple(q), stages) for n, q in zip(best, qubits, strict=True)]
    return found


def _places(shape: Graph, graph: Graph, count: int) -> np.ndarray:
    """All of them; or, since those found first lie together, some from every part of the graph."""
    found = [embeddings(shape, graph, count, _STEPS_EACH * count)]
    if len(np.unique(found[0])) == len(graph) and len(found[0]) < count:
        return found[0]
    each = math.ceil(count / _CENTRES / len(_AREAS))
    for distances in graph.hops[:: math.ceil(len(graph) / _CENTRES)]:
        for area in _AREAS:
            near = distances.argsort(kind="stable")[: math.ceil(area * len(shape))]
            part = graph.among(graph.nodes[index] for index in near)
            found.append(near[embeddings(shape, part, each, _STEPS_EACH * each)])
    return np.vstack(found)


def _swept(candidates: list[_Candidate], chip: Graph, spacing: int) -> list[_Packing]:
    """A beam search that takes the qubits in order: each is the lowest of a copy, or of none.

    Sets of qubits are the bits of a number. Of packings with one count that block the same qubits
    ahead, only the best can win.
    """
    starting = _by_lowest_qubit(candidates, chip, spacing)
    worths = [each.worth for own in starting.values() for each in own]
    # A blocked qubit costs about what it could have added in a later copy.
    price = float(np.median(worths)) / (_FOOTPRINT * len(candidates[0].qubits))

    def promise(entry: tuple[int, _Packing]) -> float:
        return entry[1].worth - price * entry[0].bit_count()

    # For each number of copies: the packings, by the qubits that they block.
    beams = [{0: _Packing(0.0, ())}]
    for qubit in sorted(starting):
        ahead, grown = -1 << qubit + 1, [dict[int, _Packing]() for _ in range(len(beams) + 1)]
        for count, beam in enumerate(beams):
            same, more = grown[count], grown[count + 1]
            for blocked, packing in beam.items():
                worth, later = packing.worth, blocked & ahead
                if worth > same.get(later, _NO_PACKING).worth:
                    same[later] = packing
                for candidate, gain, own, halo in starting[qubit]:
                    if blocked & own:
                        continue
                    if worth + gain > more.get(key := later | halo & ahead, _NO_PACKING).worth:
                        more[key] = _Packing(worth + gain, (*packing.members, candidate))
        beams = [dict(nlargest(_BEAM, beam.items(), promise)) for beam in grown if beam]
    return [max(beam.values(), key=lambda packing: packing.worth) for beam in beams[1:]]


class _Footprint(NamedTuple):
    candidate: _Candidate
    worth: float
    own: int  # its qubits
    halo: int  # those, and all that are too near them for another copy


def _by_lowest_qubit(
    candidates: list[_Candidate], chip: Graph, spacing: int
) -> dict[int, list[_Footprint]]:
    """The best few on distinct qubits."""
    halos = [_bits(np.flatnonzero(row <= spacing).tolist()) for row in chip.hops]
    ranked = sorted(candidates, key=lambda each: each[:2])
    found = defaultdict[int, dict[int, _Footprint]](dict)
    for each in ranked:
        others, own = found[min(each.qubits)], _bits(each.qubits)
        if own not in others and len(others) < _TRIED:
            worth = max(round(math.exp(ranked[0].harm - each.harm), 9), _LEAST_WORTH)
            others[own] = _Footprint(each, worth, own, reduce(or_, [halos[q] for q in each.qubits]))
    return {qubit: list(others.values()) for qubit, others in found.items()}


def _bits(qubits: Iterable[int]) -> int:
    return sum(1 << qubit for qubit in qubits)
