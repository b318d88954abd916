"""Graphs for the tests of synthesis."""

from itertools import pairwise

import rustworkx as rx

from rbsc.synthesis.graph import Graph


def random_graph(random, size, extra=None):
    """A random tree and some more edges, with uneven costs and scattered node names."""
    nodes = random.sample(range(3 * size), size)
    edges = {(random.choice(nodes[max(0, i - 4) : i]), nodes[i]) for i in range(1, size)}
    extra = random.randrange(size) if extra is None else extra
    edges |= {tuple(random.sample(nodes, 2)) for _ in range(extra)}
    ordered = sorted({(min(edge), max(edge)) for edge in edges})
    return Graph(nodes, {edge: random.choice((0.5, 1.0, 1.0, 1.25, 9.0)) for edge in ordered})


def grid(rows, columns):
    edges = rx.generators.grid_graph(rows, columns).edge_list()
    return Graph(range(rows * columns), dict.fromkeys(edges, 1.0))


def is_connected(graph, nodes):
    return len(graph.among(nodes).components()) == 1


def is_path(graph, nodes):
    return len(set(nodes)) == len(nodes) and all(
        b in graph.neighbours[a] for a, b in pairwise(nodes)
    )
