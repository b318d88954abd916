from itertools import combinations, pairwise
from random import Random

import pytest
import rustworkx as rx

from rbsc.synthesis.graph import Graph
from rbsc.synthesis.meshes import STYLES, fit_mesh, mesh_size
from rbsc.synthesis.regions import clusters, filled_up, linked, long_paths
from rbsc.synthesis.trees import Frontier, best_tree
from tests.synthesis.graphs import grid, is_connected, is_path, random_graph


def random_cases(count=40):
    """Sizes reach past 64, where a set of nodes takes a second word."""
    for seed in range(count):
        random = Random(seed)
        yield random, random_graph(random, random.choice((2, 3, 7, 20, 70, 140)))


def test_a_path_is_the_cheapest_to_any_goal():
    for random, graph in random_cases():
        start, goals = random.choice(graph.nodes), random.sample(graph.nodes, 2)
        way = graph.path(start, goals)
        costs = rx.floyd_warshall_numpy(graph.indexed, float)[graph.index[start]]
        assert is_path(graph, way)
        assert way[0] == start
        assert way[-1] in goals
        assert sum(graph.price(a, b) for a, b in pairwise(way)) == min(
            costs[graph.index[goal]] for goal in goals
        )
    assert Graph((0, 1), {}).path(0, [1]) == []


def test_relays_and_bridges_join_scattered_nodes():
    for random, graph in random_cases():
        nodes = random.sample(graph.nodes, 1 + len(graph) // 4)
        joined = graph.with_relays(nodes)
        assert joined[: len(nodes)] == nodes
        assert is_connected(graph, joined)
        apart = graph.among(nodes)
        parts, bridged = apart.components(), apart.bridged()
        gaps = rx.PyGraph()
        gaps.add_nodes_from(parts)
        for (i, first), (j, second) in combinations(enumerate(parts), 2):
            gaps.add_edge(i, j, min(graph.price(a, b) for a in first for b in second))
        shortest = sum(gap for _, _, gap in rx.minimum_spanning_edges(gaps, float))
        assert len(bridged.components()) == 1
        assert sum(bridged.edges.values()) == sum(apart.edges.values()) + shortest


def test_regions_are_connected_distinct_and_of_the_size_asked():
    for random, graph in random_cases():
        size = random.randint(1, len(graph))
        costs = {node: random.choice((0.0, 0.25, 2.0)) for node in graph.nodes}
        paths, grown = long_paths(graph, size, costs), clusters(graph, size, costs)
        assert all(is_path(graph, path) and len(path) <= size for path in paths)
        for found in (paths, grown):
            assert 0 < len(found) == len(set(map(frozenset, found)))
        for region in [*grown, *(filled_up(graph, path, size, costs) for path in paths)]:
            assert len(set(region)) == len(region) == size
            assert is_connected(graph, region)


def test_regions_avoid_dear_nodes_and_a_path_can_cover_a_grid():
    graph = grid(6, 6)
    dear = dict.fromkeys(range(24), 50.0)
    for find in (long_paths, clusters):
        assert set(find(graph, 12, dear)[0]) == set(range(24, 36))
    assert len(long_paths(graph, 36, {})[0]) == 36


@pytest.mark.parametrize("find", [long_paths, clusters])
def test_a_device_of_one_qubit_is_its_own_region(find):
    assert find(Graph((7,), {}), 1, {}) == [(7,)]


def test_linked_regions_touch_at_their_first_nodes():
    for random, graph in random_cases():
        rows, columns = (random.randint(1, 1 + len(graph) // 8) for _ in range(2))
        found = linked(graph, rows, columns)
        assert found
        for first, second in found:
            assert (len(first), len(second), len({*first, *second})) == (
                rows,
                columns,
                rows + columns,
            )
            assert second[0] in graph.neighbours[first[0]]
            assert is_connected(graph, first)
            assert is_connected(graph, second)
    assert linked(grid(2, 2), 3, 2) == []


def test_a_tree_spreads_from_one_of_its_roots_to_every_node():
    for random, graph in random_cases():
        roots = random.sample(graph.nodes, 2)
        frontier = Frontier(random.choices(list(graph.edges), k=len(graph)))
        tree = best_tree(graph, roots, frontier, random, 1.0)
        reached = {tree[0][0]}
        assert reached <= set(roots)
        for parent, child in tree:
            assert parent in reached
            assert child in graph.neighbours[parent].keys() - reached
            reached.add(child)
        assert reached == set(graph.nodes)


@pytest.mark.parametrize("style", STYLES)
def test_a_mesh_has_the_fewest_gates_and_uses_only_edges(style):
    for random, graph in random_cases(12):
        wanted = random.sample(graph.nodes, min(len(graph), random.randint(1, 7)))
        steps = fit_mesh(graph, wanted, style, random.random() < 0.5, 0.1, random).steps()
        pairs = [step for step in steps if len(step) == 2]
        assert len(pairs) == mesh_size(len(graph), len(wanted))
        assert all(b in graph.neighbours[a] for a, b in pairs)
