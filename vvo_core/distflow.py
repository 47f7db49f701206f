"""The DistFlow equations, exact and linearised, in per unit.

Arrays have a row for each bus and a column for each case (an hour, say). `p` and `q` are what
the buses take, so generation is negative. `P` and `Q` enter the line that feeds each bus, at
its parent's end, and are negative when power flows backwards; a substation's row is all that
it supplies. `v` is the *squared* voltage magnitude.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .frozen import Array
from .tree import Tree

Ratio = tuple[int, int, Array | float]  # a tap changer: its line, the bus it sits at, its ratio


class State(NamedTuple):
    """A solution of DistFlow. `i2` is each line's squared current, so its loss is r × i2."""

    P: Array
    Q: Array
    v: Array
    i2: Array


def linear(tree: Tree, p: Array, q: Array, ratios: Iterable[Ratio] = ()) -> State:
    """Linearised DistFlow: lines lose nothing, and loss is priced at 1 p.u. of voltage."""
    r, x = tree.r[:, None], tree.x[:, None]
    at_bus, in_line = _gains(tree, ratios, p.shape)
    P, Q = tree.below(p), tree.below(q)
    v = at_bus * (tree.v0[:, None] - tree.along(2 * (r * P + x * Q) / in_line))
    return State(P, Q, v, P**2 + Q**2)


def exact(tree: Tree, p: Array, q: Array, ratios: Iterable[Ratio] = ()) -> State:
    """Exact DistFlow, by sweeping until the voltages settle. A case that never does is NaN."""
    r, x = tree.r[:, None], tree.x[:, None]
    at_bus, in_line = _gains(tree, ratios, p.shape)
    i2, u = np.zeros(p.shape), tree.v0[:, None]
    with np.errstate(all="ignore"):  # more load than the feeder can carry ends in NaN
        for _ in range(1000):
            P, Q = tree.below(p + r * i2), tree.below(q + x * i2)
            drop = 2 * (r * P + x * Q) - (r**2 + x**2) * i2
            before, u = u, tree.v0[:, None] - tree.along(drop / in_line)
            u[u <= 0] = np.nan
            before_i2, i2 = i2, (P**2 + Q**2) / (u[tree.parent] * in_line)
            moved = np.maximum(abs(u - before), r * abs(i2 - before_i2)).max(axis=0)
            if not (moved > 1e-10).any():
                break
    lost = np.where(moved <= 1e-10, 0.0, np.nan)
    return State(P + lost, Q + lost, at_bus * u + lost, i2 + lost)


def _gains(
    tree: Tree, ratios: Iterable[Ratio], shape: tuple[int, ...]
) -> tuple[Array | float, Array | float]:
    """What the tap changers above multiply v by: at each bus, and in the line that feeds it.

    Dividing v by its gain refers it to the substation's side, where drops simply add up.
    """
    active = [(line, bus, ratio) for line, bus, ratio in ratios if tree.closed[line]]
    if not active:
        return 1.0, 1.0
    before, after = np.zeros(shape), np.zeros(shape)  # logarithms, so that a sum is a product
    for line, bus, ratio in active:
        m = tree.fed_by(line)
        if bus == m:  # fed from its far side: the impedance comes first, then the inverse ratio
            after[m] = -2 * np.log(ratio)
        else:
            before[m] = 2 * np.log(ratio)
    total = tree.along(before + after)
    return np.exp(total), np.exp(total - after)
