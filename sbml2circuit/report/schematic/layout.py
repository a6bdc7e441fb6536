"""Where the junctions of a schematic go: a single loop on a ring, and anything else on a grid."""

import math
import random
from collections.abc import Container, Hashable, Sequence
from typing import Any

import networkx as nx

Cell = tuple[int, int]
Link = tuple[Hashable, Hashable]
_MOVES_EACH = 500
_TRIES = 12
# A circle of more junctions than this wastes its middle.
_LARGEST_CIRCLE = 9
_TIER_GAP, _ROW_GAP, _STAIR = 0.6, 1.15, 0.5
_ROUTE_STEP, _ROUTE_HEIGHT = 1.0, 0.45


def place(nodes: Sequence[Hashable], links: Sequence[Link]) -> dict[Hashable, tuple[float, float]]:
    """Positions at which linked nodes are about 1 apart."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((a, b) for a, b in links if a != b)
    if len(graph) > 2 and all(degree == 2 for _, degree in graph.degree) and nx.is_connected(graph):
        return _ring([a for a, _ in nx.find_cycle(graph, source=nodes[0])])
    index = {node: i for i, node in enumerate(nodes)}
    # Parallel wires count each, so they are the first to run straight.
    edges = [(index[a], index[b]) for a, b in links if a != b]
    best: tuple[float, list[Cell]] = math.inf, []
    for seed in range(_TRIES):
        best = min(best, _anneal(len(nodes), edges, random.Random(seed)))
        if best[0] <= 0.1 * len(edges) * (seed / _TRIES):
            break
    cells = _turned(_untangled(best[1], edges))
    return {node: (float(x), float(-y)) for node, (x, y) in zip(nodes, cells)}


def place_tiers(
    tiers: Sequence[Sequence[Hashable]], links: Sequence[Link], complexes: Container[Hashable], columns: int
) -> dict[Hashable, tuple[float, float]]:
    """Each circuit below the last, and set to the right like a stair."""
    cells: dict[Hashable, tuple[float, float]] = {}
    floor = shift = 0.0
    for i, nodes in enumerate(tiers):
        if i == math.ceil(len(tiers) / columns):
            floor, shift = 0.0, max(x for x, _ in cells.values()) + 1
        own = [link for link in links if link[0] in nodes]
        placed = _row(nodes, own, complexes) or place(nodes, own)
        xs, ys = zip(*placed.values())
        cells |= {node: (x - min(xs) + shift, y - max(ys) + floor) for node, (x, y) in placed.items()}
        floor -= max(ys) - min(ys) + (_TIER_GAP if max(ys) > min(ys) else _ROW_GAP)
        shift += _STAIR * (max(ys) == min(ys) and columns == 1)
    return cells


def _row(
    nodes: Sequence[Hashable], links: Sequence[Link], complexes: Container[Hashable]
) -> dict[Hashable, tuple[float, float]] | None:
    """A molecule's free forms in a line, with complexes above it on the way forward and below on the way back.

    None if the circuit has another shape.
    """
    graph, free = nx.DiGraph(links), [node for node in nodes if node not in complexes]
    routes: dict[Link, list[Hashable]] = {}
    for start, step in ((node, after) for node in free for after in graph.successors(node)):
        between: list[Hashable] = []
        while step in complexes and graph.out_degree(step) <= 2 and len(between) < 3:
            between.append(step)
            step = next((after for after in graph.successors(step) if after != start), start)
        if step in complexes or step == start or (start, step) in routes:
            return None
        routes[start, step] = between
    line = nx.Graph(list(routes))
    if not 1 < len(line) <= 5 or not nx.is_tree(line) or max(degree for _, degree in line.degree) > 2:
        return None
    order = list(nx.dfs_preorder_nodes(line, next(node for node in free if node in line and line.degree(node) == 1)))
    width = _ROUTE_STEP * (1 + max(map(len, routes.values()))) if any(routes.values()) else 1
    cells = {node: (i * width, 0.0) for i, node in enumerate(order)}
    for (start, end), between in routes.items():
        left, right = cells[start][0], cells[end][0]
        height = math.copysign(_ROUTE_HEIGHT, right - left)
        cells |= {node: (left + (right - left) * i / (len(between) + 1), height) for i, node in enumerate(between, 1)}
    return cells if len(cells) == len(nodes) else None


def _ring(order: list[Hashable]) -> dict[Hashable, tuple[float, float]]:
    size = len(order)
    if size % 2 == 0 or size > _LARGEST_CIRCLE:
        rows = 1 + size // 12 + size // 15
        width = (size + 1) // 2 - rows
        top, right = [(x, 0) for x in range(width)], [(width, -y) for y in range(rows)]
        cells = [*top, *right, *((width - x, -rows) for x, _ in top), *((0, -rows - y) for _, y in right)]
        if size % 2:
            # One wire is twice as long.
            del cells[1]
        return {node: (float(x), 1.15 * y) for node, (x, y) in zip(order, cells)}
    radius = 0.56 / math.sin(math.pi / size)
    angles = (2 * math.pi * i / size for i in range(size))
    return {node: (radius * math.sin(a), radius * math.cos(a)) for node, a in zip(order, angles)}


def _turned(cells: list[Cell]) -> list[Cell]:
    """Wider than tall, like a slide, with the first junction towards the top left."""
    xs, ys = ([c[axis] - min(c[axis] for c in cells) for c in cells] for axis in (0, 1))
    xs, ys = (ys, xs) if max(ys) > max(xs) else (xs, ys)
    xs, ys = ([max(v) - x for x in v] if 2 * v[0] > max(v) else v for v in (xs, ys))
    return list(zip(xs, ys))


def _anneal(size: int, edges: list[tuple[int, int]], rng: random.Random) -> tuple[float, list[Cell]]:
    height = max(2, round(math.sqrt(size * 0.95)))
    width = math.ceil(1.25 * size / height) + (size < 10)
    cells = rng.sample([(x, y) for x in range(width) for y in range(height)], size)
    owner = {cell: i for i, cell in enumerate(cells)}
    neighbours = [[b if a == i else a for a, b in edges if i in (a, b)] for i in range(size)]
    lengths = {(x, y): _length_cost(x, y) for x in range(-width, width) for y in range(-height, height)}

    def strain(i: int) -> float:
        x, y = cells[i]
        return sum(lengths[x - cells[j][0], y - cells[j][1]] for j in neighbours[i])

    moves = _MOVES_EACH * size
    for move in range(moves):
        i = rng.randrange(size)
        x, y = cells[rng.choice(neighbours[i]) if neighbours[i] else i]
        target = (min(max(x + rng.randint(-1, 1), 0), width - 1), min(max(y + rng.randint(-1, 1), 0), height - 1))
        moved = [i, owner[target]] if target in owner else [i]
        before, origin = sum(map(strain, moved)), cells[i]
        for node, cell in zip(moved, (target, origin)):
            cells[node] = cell
        if sum(map(strain, moved)) - before < -2.5 * 0.05 ** (move / moves) * math.log(1 - rng.random()):
            del owner[origin]
            owner |= {cells[node]: node for node in moved}
        else:
            for node, cell in zip(moved, (origin, target)):
                cells[node] = cell
    return sum(map(strain, range(size))) / 2 + 5 * crossings(cells, edges), cells


def _untangled(cells: list[Cell], edges: list[tuple[int, int]]) -> list[Cell]:
    """Annealing only shortens wires. Where some still cross, move single junctions out of the way."""

    def cost(trial: list[Cell]) -> float:
        total = 100.0 * crossings(trial, edges)
        for (x, y), (u, v) in ((trial[a], trial[b]) for a, b in edges):
            steps = math.gcd(u - x, v - y)
            passed = ((x + (u - x) * i // steps, y + (v - y) * i // steps) for i in range(1, steps))
            total += (u - x) ** 2 + (v - y) ** 2 + 100 * sum(cell in trial for cell in passed)
        return total

    for _ in range(3):
        if not 0 < crossings(cells, edges) <= 3:
            break
        reach = [(dx, dy) for dx in range(-2, 3) for dy in range(-2, 3)]
        moves = ((i, (x + dx, y + dy)) for i, (x, y) in enumerate(cells) for dx, dy in reach)
        cells = min([cells, *([*cells[:i], cell, *cells[i + 1 :]] for i, cell in moves if cell not in cells)], key=cost)
    return cells


def _length_cost(x: int, y: int) -> float:
    """A long straight wire would run through the junction in between, which is worse than a slant."""
    return x * x + y * y - 1 + 6 * (math.gcd(x, y) > 1)


def crossings(cells: Any, edges: Sequence[tuple[Any, Any]]) -> int:
    """How many pairs of straight wires cross; `cells` gives the position of each end."""

    def side(a: Cell, b: Cell, c: Cell) -> float:
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    lines = [(cells[a], cells[b]) for a, b in edges]
    return sum(
        side(a, b, c) * side(a, b, d) < 0 > side(c, d, a) * side(c, d, b)
        for i, (a, b) in enumerate(lines)
        for c, d in lines[:i]
    )
