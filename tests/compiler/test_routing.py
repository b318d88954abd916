from itertools import pairwise
from random import Random

import numpy as np
import pytest

from rbsc.compiler.routing import kernels
from rbsc.compiler.routing import router as beam
from rbsc.compiler.routing.router import Router
from rbsc.synthesis.graph import Graph
from tests.synthesis.graphs import grid, random_graph


def random_pairs(random, graph, count):
    return [tuple(random.sample(graph.nodes, 2)) for _ in range(count)]


def swaps_of(route):
    return [(a, b) for number, a, b in route.steps if number is None]


def check(route, graph, pairs, classes=()):
    """Every gate runs once, in order, on neighbours; only classes trade starting places."""
    for members in classes:
        assert {route.start[token] for token in members} == set(members)
    assert all(route.start[token] == token for token in set(graph.nodes).difference(*classes))
    held = {node: token for token, node in route.start.items()}
    waiting = {token: [n for n, pair in enumerate(pairs) if token in pair] for token in graph.nodes}
    for number, a, b in route.steps:
        assert b in graph.neighbours[a]
        if number is None:
            held[a], held[b] = held[b], held[a]
        else:
            assert waiting[held[a]].pop(0) == waiting[held[b]].pop(0) == number
    assert not any(waiting.values())


def routed(graph, pairs, classes=(), seed=0, **options):
    router = Router(graph, Random(seed), 1 / 3, 1.0, **options)
    route = router.route(pairs, [True] * len(pairs), classes)
    check(route, graph, pairs, classes)
    return route


def test_routes_are_valid_for_any_graph_classes_pins_and_costs():
    for seed in range(300):
        random = Random(seed)
        graph = random_graph(random, random.randint(2, 20))
        pairs = random_pairs(random, graph, random.randrange(40))
        nodes = random.sample(graph.nodes, len(graph))
        cuts = sorted(random.choices(range(len(graph) + 1), k=random.randrange(5)))
        classes = [nodes[a:b] for a, b in pairwise(cuts)]
        router = Router(
            graph,
            random,
            mirror_cost=random.choice((0.0, 1 / 3, 1.0)),
            depth_cost=random.choice((0.0, 0.5, 100.0)),
            effort=random.choice((1e-6, 1, 5)),
            pinned=random.sample(graph.nodes, random.randrange(3)),
        )
        route = router.route(pairs, [random.random() < 0.7 for _ in pairs], classes)
        check(route, graph, pairs, classes)


def test_a_pinned_token_stays_unless_it_is_in_the_way():
    for seed in range(60):
        random = Random(seed)
        graph = random_graph(random, random.randint(3, 14))
        pin = random.choice(graph.nodes)
        rest = [node for node in graph.nodes if node != pin]
        route = routed(graph, random_pairs(random, graph, 30), [rest], pinned=[pin])
        if pin in graph.removable():
            assert not any(pin in swap for swap in swaps_of(route))
    routed(Graph.line((0, 1, 2)), [(0, 2)], pinned=[0, 2])


def test_gates_between_neighbours_take_no_swap():
    graph = grid(4, 5)
    pairs = Random(0).choices(list(graph.edges), k=60)
    assert not swaps_of(routed(graph, pairs))
    assert not swaps_of(routed(graph, pairs, [graph.nodes]))


def test_a_shuffled_chain_is_laid_out_with_no_swap():
    graph = Graph.line(tuple(range(10)))
    pairs = list(pairwise(Random(0).sample(graph.nodes, 10))) * 2
    assert not swaps_of(routed(graph, pairs, [graph.nodes]))


def test_a_star_on_a_line_takes_only_swaps_that_its_gates_absorb():
    graph = Graph.line(tuple(range(12)))
    route = routed(graph, [(5, leaf) for leaf in graph.nodes if leaf != 5], [graph.nodes])
    beside_gates = {(a, b) for number, a, b in route.steps if number is not None}
    assert len(swaps_of(route)) <= 9
    assert set(swaps_of(route)) <= beside_gates


def test_the_seed_decides_the_route():
    graph = grid(4, 4)
    pairs = random_pairs(Random(0), graph, 60)
    first, again, other = (routed(graph, pairs, [graph.nodes], seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_long_route_reports_its_progress_and_can_be_stopped(monkeypatch):
    graph = grid(5, 5)
    pairs = random_pairs(Random(0), graph, 200)
    whole = routed(graph, pairs, [graph.nodes])
    monkeypatch.setattr(beam, "_ROWS_AT_A_TIME", 50)
    calls = []
    in_pieces = routed(graph, pairs, [graph.nodes], progress=calls.append)
    assert in_pieces == whole
    assert len(calls) > 100
    assert calls == sorted(calls)
    assert calls[-1] == 1

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        routed(graph, pairs, progress=interrupt)


def test_prices_kept_step_by_step_equal_those_worked_out_anew(monkeypatch):
    take_steps, checked = kernels.take_steps, []

    def checking(coupling, queues, memory, room):
        best = take_steps(coupling, queues, memory, room)
        state, (lower, higher) = memory.states[best], coupling.arcs.ends.T

        def potential(nodes):
            total = 0.0
            for token, slot in enumerate(state[kernels.NEXT].tolist()):
                while queues.gates[slot] >= 0:
                    ahead = queues.layers[slot] - memory.counters[kernels.LAYER]
                    weight = memory.weights[np.clip(ahead, 0, len(memory.weights) - 1)]
                    total += weight * coupling.potentials[nodes[token], nodes[queues.others[slot]]]
                    slot += 1
            return total / 2

        nodes = state[kernels.NODE]
        assert memory.totals[best, kernels.POTENTIAL] == pytest.approx(potential(nodes), abs=1e-2)
        for edge, (u, v) in enumerate(zip(lower, higher, strict=True)):
            swapped = np.where(nodes == u, v, np.where(nodes == v, u, nodes))
            kept = memory.prices[best, [kernels.UP, kernels.DOWN], edge].sum()
            assert kept == pytest.approx(potential(swapped) - potential(nodes), abs=1e-2)
        checked.append(best)
        return best

    monkeypatch.setattr(beam, "_ROWS_AT_A_TIME", 40)
    monkeypatch.setattr(kernels, "take_steps", checking)
    graph = random_graph(Random(0), 10, extra=2)
    routed(graph, random_pairs(Random(0), graph, 25))
    assert len(checked) > 5
