"""A radial configuration as a tree, and the two sums that DistFlow is made of."""

from functools import cached_property

import numpy as np

from .errors import InputError
from .feeder import Feeder
from .frozen import Array

SMALL = 100  # up to this many buses a matrix product is quickest; beyond, running sums are


class Tree:
    """Who feeds whom when the `closed` lines of a feeder are closed (by default, as given).

    Each array has one row for each bus, in the feeder's order: its `parent`, the `line` that
    feeds it (both -1 at a substation), that line's `r` and `x`, and `v0`, the squared voltage
    of its substation. `order` lists the buses with parents first.
    """

    def __init__(self, feeder: Feeder, closed: Array | None = None) -> None:
        self.closed = feeder.closed if closed is None else np.asarray(closed, bool)
        size = len(feeder.labels)
        lines = np.flatnonzero(self.closed)
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for k, (n, m) in zip(lines.tolist(), feeder.ends[lines].tolist(), strict=True):
            neighbours[n].append((m, k))
            neighbours[m].append((n, k))

        # Walk depth first, so that everything below a bus follows it directly in `order`.
        parent, line, v0 = [-1] * size, [-1] * size, [0.0] * size
        for n, volts in feeder.sources.items():
            v0[n] = volts**2
        order, waiting = [], list(feeder.sources)
        while waiting:
            order.append(n := waiting.pop())
            for m, k in neighbours[n]:
                if not v0[m]:
                    parent[m], line[m], v0[m] = n, k, v0[n]
                    waiting.append(m)
        if len(order) < size or len(lines) != size - len(feeder.sources):
            raise InputError("These closed lines are not radial: they leave a loop or an island.")
        count = [1] * size
        for n in reversed(order):
            if parent[n] >= 0:
                count[parent[n]] += count[n]

        self.parent, self.line, self.order, self.v0 = map(np.array, (parent, line, order, v0))
        self.r = np.append(feeder.r_pu, 0.0)[self.line]
        self.x = np.append(feeder.x_pu, 0.0)[self.line]
        self._start = np.argsort(self.order)  # a bus and all below it are order[start:end]
        self._end = self._start + count
        self._by_end = np.argsort(self._end)
        self._passed = np.searchsorted(self._end[self._by_end], self._start, side="right")

    @cached_property
    def _feeds(self) -> Array:
        """Entry (n, m) is 1 if bus n is bus m or feeds it."""
        return ((self._start[:, None] <= self._start) & (self._start < self._end[:, None])) * 1.0

    def below(self, values: Array) -> Array:
        """For each bus, the sum over itself and every bus that it feeds."""
        if len(values) <= SMALL:
            return _times(self._feeds, values)
        running = _running_sum(values[self.order])
        return running[self._end] - running[self._start]

    def along(self, values: Array) -> Array:
        """For each bus, the sum over the path from its substation to itself."""
        if len(values) <= SMALL:
            return _times(self._feeds.T, values)
        entered, left = _running_sum(values[self.order]), _running_sum(values[self._by_end])
        return entered[self._start + 1] - left[self._passed]

    def fed_by(self, line: int) -> int:
        """The bus at the far end of a closed line."""
        return int(np.argmax(self.line == line))


def _times(matrix: Array, values: Array) -> Array:
    """A square matrix times the values' first axis. `np.tensordot` is slower on small arrays."""
    return (matrix @ values.reshape(len(values), -1)).reshape(values.shape)


def _running_sum(values: Array) -> Array:
    """Row k is the sum of the first k rows."""
    running = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=running[1:])
    return running
