"""No modules import each other in a circle, and light work loads no heavy library."""

import ast
import subprocess
import sys

import networkx as nx
import pytest

from tests.common import ROOT

COMPILING = """from qiskit.transpiler import CouplingMap
rbsc.compile(rbsc.Builder(1).x(0).read_probabilities([0]), CouplingMap([(0, 1)])).report()"""


def import_graph(package):
    """An edge for every import: at the top, in a function, or under TYPE_CHECKING."""
    paths = {}
    for path in package.rglob("*.py"):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        paths[name.removesuffix(".__init__")] = path
    graph = nx.DiGraph()
    for module, path in paths.items():
        folder = path.parent.relative_to(package.parent).parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            graph.add_edges_from((module, m) for m in imported(node, folder, paths) if m in paths)
    return graph


def imported(node, folder, modules):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    start = folder[: len(folder) + 1 - node.level] if node.level else ()
    source = ".".join(filter(None, [*start, node.module]))
    names = [f"{source}.{alias.name}" for alias in node.names]
    return [name if name in modules else source for name in names]


def circles(graph):
    """One circle from each tangle of modules."""
    tangles = (part for part in nx.strongly_connected_components(graph) if len(part) > 1)
    return [" → ".join(a for a, _ in nx.find_cycle(graph.subgraph(part))) for part in tangles]


def test_no_modules_import_each_other():
    assert circles(import_graph(ROOT / "rbsc")) == []


@pytest.mark.parametrize(
    "back",
    [
        "import pack.a",
        "def f():\n    from pack.a import x",
        "if TYPE_CHECKING:\n    from pack import a",
        "from .a import x",
        "from . import a",
    ],
)
def test_a_hidden_circle_is_found(back, tmp_path):
    package = tmp_path / "pack"
    package.mkdir()
    for name, text in {"__init__": "", "a": "from pack.b import y", "b": back}.items():
        (package / f"{name}.py").write_text(text)
    assert len(circles(import_graph(package))) == 1


@pytest.mark.parametrize(
    ("work", "library"),
    [
        ("rbsc.execute(rbsc.Builder(1).x(0).read_probabilities([0]), {})", "jax"),
        (COMPILING, "jax qiskit_aer sklearn matplotlib sympy"),
        (
            "rbsc.models.create('assisted', epochs=1).fit([[0], [1]], [0, 1]).predict([[1]])",
            "qiskit",
        ),
    ],
)
def test_light_work_loads_no_heavy_library(work, library):
    script = f"import sys, rbsc; {work}; assert sys.modules.keys().isdisjoint({library.split()})"
    subprocess.run([sys.executable, "-c", script], check=True)
