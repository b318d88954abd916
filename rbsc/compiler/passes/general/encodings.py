"""Build each amplitude encoding along the couplers between its qubits."""

from functools import lru_cache

from rbsc.compiler.passes.context import Context
from rbsc.ir.ops import Encode, Op
from rbsc.ir.program import Program
from rbsc.ir.recipes import Edges
from rbsc.synthesis.amplitudes import Plan, plan_on_graph
from rbsc.synthesis.editing import Editor
from rbsc.synthesis.graph import Graph
from rbsc.synthesis.textbook import amplitude_loader


def encodings(program: Program, context: Context) -> Program:
    """Write each amplitude encoding with no swap. Gaps between its qubits are left to `reroute`."""
    if len(program.gates) == len(program.ops):
        return program
    editor = Editor(program)
    ops: list[Op] = []
    for op in program.ops:
        if isinstance(op, Encode):
            places = {qubit: place for place, qubit in enumerate(op.qubits)}
            graph = context.costs.graph.among(op.qubits).bridged().renamed(places)
            ops += amplitude_loader(op, _plan(len(graph), tuple(sorted(graph.edges))), editor)
        else:
            ops.append(op)
    return editor.finish(ops)


@lru_cache(maxsize=256)
def _plan(size: int, edges: Edges) -> Plan:
    return plan_on_graph(Graph(range(size), dict.fromkeys(edges, 1.0)))
