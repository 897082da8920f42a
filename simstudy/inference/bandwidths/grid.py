"""The bandwidths that a search compares, and the best of them."""

from typing import Any, NamedTuple

import numpy as np

from simstudy.inference.numerics.arrays import Array, Indices, Runs
from simstudy.inference.numerics.folded import DEGREE, ROUGH_DEGREE, normal_half_lengths
from simstudy.inference.numerics.jit import compiled, in_lanes
from simstudy.inference.numerics.kernels import UNIFORM, LocalPolynomial
from simstudy.inference.sample.block import Block
from simstudy.inference.sets.critical import critical_polynomial

# Steps are shares of the distance from where the wider gap at the cutoff ends. The risk is the more
# jagged the fewer observations a window holds, so its step grows with them, within these limits.
_FINEST, COARSEST, _STEP_PER_OBSERVATION = 0.01, 0.08, 1 / 4000
_LIGHT = 0.15  # where no bandwidth could meet the floor
_UNIFORM_STEP_PER_OBSERVATION = 2e-7  # such a risk moves by leaps
_HEAVY = 0.04  # a point with this share of its side's window makes a kink worth its own bandwidths
_BESIDE = 1e-5  # those that show the slopes on either side of a kink
_AT_ONCE = 32  # nodes
_ROOM = 3000  # for one sample's bandwidths, beside four for each of up to as many points


class Grid(NamedTuple):
    """Rising bandwidths, in a run for each of some samples."""

    sample: Indices
    runs: Runs
    h: Array

    @classmethod
    def over(
        cls,
        block: Block,
        local: LocalPolynomial,
        least: Array,
        eta: float,
        coarsest: float = COARSEST,
    ) -> "Grid":
        """From `least` to max|x|. It is coarse where no bandwidth could meet the floor eta."""
        support, size = block.support, np.empty(len(block), np.intp)
        room = _ROOM + 4 * np.minimum(support.size.sum(axis=1), _ROOM)
        # A large sample's costs lie elsewhere, so it can afford its digits.
        steps = (3 / np.sqrt(block.n)).clip(_FINEST, coarsest)
        h, limits = np.empty(room.sum()), (least, np.maximum(block.widest, least), steps, room)
        _place((support.distance, support.count, support.edges), local, limits, 1 / eta, h, size)
        return cls(support.sample, runs := Runs(size), h[: runs.total].copy())

    @classmethod
    def between(cls, sample: Indices, low: Array, high: Array, steps: int) -> "Grid":
        h = low[:, None] + (high - low)[:, None] * (np.arange(steps + 1) / steps)
        h[:, -1] = high
        return cls(sample, Runs(np.full(sample.size, steps + 1)), h.ravel())

    def around(self, node: Indices, steps: int) -> "Grid":
        """A finer one between the neighbours of one node in each run."""
        edges = self.runs.edges
        low, high = np.maximum(node - 1, edges[:-1]), np.minimum(node + 1, edges[1:] - 1)
        return Grid.between(self.sample, self.h[low], self.h[high], steps)


class Lowest(NamedTuple):
    """For each target."""

    node: Indices
    h: Array  # the vertex of a parabola through that node, which moves smoothly with the target
    risk: Array  # at the node


class Terms(NamedTuple):
    """The bias is Σ factors·values over two rows, or the variance the same over three."""

    values: Array  # at each node
    factors: Array  # for each target


def lowest_risk(
    grid: Grid,
    run: Indices,
    bias: Terms,
    variance: Terms,
    alpha: float | None,
    is_quick: bool = True,
) -> Lowest:
    """Each target's least half-length cv(b/s)·s in its run of the grid; without alpha, √(b² + s²).

    A quick scan has cv to five digits, and stops once the bias alone is too large, since that rises
    with h. Where no risk is defined, it takes the widest bandwidth.
    """
    found = Lowest(np.empty(run.size, np.intp), np.empty(run.size), np.empty(run.size))
    critical = critical_polynomial(alpha or 0.5, ROUGH_DEGREE if is_quick else DEGREE)
    terms = tuple(map(np.ascontiguousarray, (*bias, *variance)))
    risks = np.empty(grid.runs.size.max())
    _scan(grid.h, grid.runs.edges, run, terms, critical, alpha is not None, is_quick, risks, found)
    return found


def lowest_of(grid: Grid, bias: Array, variance: Array, alpha: float | None) -> Lowest:
    """The same for one target in each run, whose bias and variance are known at each node."""
    run, first = np.arange(grid.sample.size), np.eye(3, 1).repeat(grid.sample.size, axis=1)
    terms = Terms(np.array([bias] * 2), first[:2]), Terms(np.array([variance] * 3), first)
    return lowest_risk(grid, run, *terms, alpha, is_quick=False)


@compiled
def _place(
    support: Any, local: LocalPolynomial, limits: Any, fewest: float, nodes: Array, size: Indices
) -> None:
    (distance, count, edges), (least, most, coarsest, room) = support, limits
    order, is_uniform = local.order, local.kernel == UNIFORM
    at, passed, held = 0, np.empty(2, np.intp), np.empty(2)
    for s in range(size.size):
        left, right, end = edges[2 * s], edges[2 * s + 1], edges[2 * s + 2]
        passed[0], passed[1], held[0], held[1] = left, right, 0.0, 0.0
        origin, first = max(distance[left], distance[right]), at
        h = aim = kink = least[s]
        crowding, is_light = 1.0, fewest > 1
        while True:
            is_kink, last = False, h
            for side in range(2):  # take in the points up to the aim, or stop at a heavy one
                j, stop, total = passed[side], end if side else right, held[side]
                heavy = np.inf if is_uniform or is_light else _HEAVY
                while j < stop and distance[j] <= aim:
                    if count[j] > heavy * total and distance[j] > h:
                        aim, is_kink = distance[j], True
                        crowding = (total / (total + count[j])) ** (4 * order + 1)
                        break
                    total, last, j = total + count[j], max(last, distance[j]), j + 1
                passed[side], held[side] = j, total
            beside = _BESIDE * (aim - origin)
            if (is_kink or aim == most[s]) and aim - beside > h and not is_uniform:
                nodes[at], at = aim - beside, at + 1
            h = most[s] if at - first > room[s] - 5 else last if is_uniform else aim
            nodes[at], at = h, at + 1
            if h >= most[s]:
                break
            if is_kink:
                kink, aim = h, min(h + beside, most[s])
                continue
            entry = distance[passed[0]] if passed[0] < right else np.inf
            entry = min(entry, distance[passed[1]] if passed[1] < end else np.inf, most[s])
            observations, reach = held[0] + held[1], max(h - origin, (entry - origin) / 20)
            step = min(max(observations * _STEP_PER_OBSERVATION, _FINEST), coarsest[s])
            points = passed[0] + passed[1] - left - right
            # Without ties, the nearest observation has a few times the mean of the squared weights.
            is_light = observations < (fewest * 3 - 2 if points == observations else fewest)
            if is_uniform:
                step = min(observations * _UNIFORM_STEP_PER_OBSERVATION, _FINEST)
            step = reach * (_LIGHT if is_light and not is_uniform else step / max(order, 1) ** 1.5)
            aim = min(h + min(step, (h - kink) / 2 + crowding * step), most[s])
            if is_uniform or points == 2 * order + 2:
                aim = max(aim, entry)  # the risk is flat until the next point enters
        size[s] = at - first


@in_lanes
def _scan(
    h: Array, edges: Indices, run: Indices, terms: Any, critical: Array,
    by_length: bool, is_quick: bool, risks: Array, found: Lowest,
) -> None:  # fmt: skip
    (bias, on_bias, variance, on_variance), (best_node, best_h, least) = terms, found
    b, s = np.zeros(_AT_ONCE), np.zeros(_AT_ONCE)
    scratch, own = np.empty(_AT_ONCE), np.empty(_AT_ONCE)
    for j in range(run.size):
        first, nodes = np.uint64(edges[run[j]]), edges[run[j] + 1] - edges[run[j]]
        b0, b1 = on_bias[0, j], on_bias[1, j]
        v0, v1, v2 = on_variance[0, j], on_variance[1, j], on_variance[2, j]
        best, lowest = nodes - 1, np.inf
        for start in range(0, nodes, _AT_ONCE):
            stop = min(start + _AT_ONCE, nodes)
            for i in range(stop - start):
                at = first + np.uint64(start + i)
                b[i] = b0 * bias[0, at] + b1 * bias[1, at]
                v = v0 * variance[0, at] + v1 * variance[1, at] + v2 * variance[2, at]
                s[i] = np.sqrt(max(v, 0))
            if by_length:
                normal_half_lengths(b, s, critical, scratch, own)
            for i in range(stop - start):
                risk = risks[np.uint64(start + i)] = (
                    own[i] if by_length else np.sqrt(b[i] ** 2 + s[i] ** 2)
                )
                if risk < lowest:
                    best, lowest = start + i, risk
            if is_quick and b[stop - start - 1] > lowest and best < stop - 1:
                break
        node = edges[run[j]] + best
        best_node[j], best_h[j], least[j] = node, h[node], lowest
        if 0 < best < nodes - 1:
            down, up = h[node] - h[node - 1], h[node + 1] - h[node]
            falls, rises = (risks[best - 1] - lowest) * up, (risks[best + 1] - lowest) * down
            shift = (falls * up - rises * down) / (2 * (falls + rises))
            if down + up > 3 * _BESIDE * h[node] and abs(shift) < np.inf:  # else it is a kink
                best_h[j] += shift
