"""Append the measurement circuits of overlaps and interference, along trees of the device."""

import math
from collections.abc import Callable
from dataclasses import replace

from rbsc.compiler.passes.context import Context
from rbsc.ir.angle import Angle
from rbsc.ir.ops import Gate
from rbsc.ir.program import Program
from rbsc.ir.readouts import Interference, Overlap, Squares
from rbsc.ir.recipes import Edges
from rbsc.ir.registers import Register
from rbsc.synthesis.editing import Editor, frontier_of, root_of, spread_evenly, undone
from rbsc.synthesis.trees import best_tree

# A register, and the ancilla that the tree's root should be next to.
TreeFor = Callable[[Register, int | None], Edges]


def measurement_circuits(program: Program, context: Context) -> Program:
    """Append the closing gates, so that the readout only has to count outcomes."""
    if program.readout.is_counted:
        return program
    costs, random = context.costs, context.random("detectors")
    frontier = frontier_of(program.ops)

    def tree_for(register: Register, ancilla: int | None) -> Edges:
        # A lone register may borrow other qubits to join its own, and to reach the ancilla.
        is_alone = len(program.readout.registers) == 1
        graph = costs.graph.among(set(program.active) - {ancilla} if is_alone else register)
        roots = nodes = graph.with_relays(register)
        if ancilla is not None:
            closest = graph.nearest(ancilla, graph.nodes)
            if not set(closest) & set(nodes):
                nodes = list(dict.fromkeys(nodes + graph.path(register[0], closest)))
            roots = graph.nearest(ancilla, nodes)
        spanned = graph.among(nodes).bridged()
        return best_tree(spanned, roots, frontier, random, costs.step(len(program.active)))

    return with_measurement_circuit(program, tree_for)


def with_measurement_circuit(program: Program, tree_for: TreeFor) -> Program:
    readout, editor = program.readout, Editor(program)
    if not isinstance(readout, Overlap | Interference):
        return program
    ancilla = readout.ancilla if isinstance(readout, Interference) else None
    trees = [(register, tree_for(register, ancilla)) for register in readout.registers]
    ports = tuple(root_of(register, tree) for register, tree in trees)
    if readout.name is not None:
        gates = undone(editor.spread(readout.name, *trees[0]))
        if ancilla is not None:
            gates.append(Gate("rbs", (ancilla, *ports), Angle(math.pi / 4)))
            ports += (ancilla,)
        counted = Squares((ports,))
    else:
        # Load the uniform vector in the ancilla's branch alone: in the other, the trees cancel.
        assert ancilla is not None
        uniform = [gate for register, tree in trees for gate in spread_evenly(register, tree)]
        seeds = [Gate("cx", (ancilla, port)) for port in ports]
        gates = [*undone(uniform), *seeds, *uniform, Gate("h", (ancilla,))]
        counted = Squares(readout.registers, ancilla)
    return replace(editor.finish([*program.ops, *gates]), readout=counted)
