"""The open nodes: best first, and depth first while memory is short."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import count

from pyomo_qcr._tree.bounder import Node


class NodeQueue:
    def __init__(self, memory: float) -> None:
        self._heap: list[tuple[tuple[float, float], int, Node]] = []
        self._stack: list[Node] = []
        self._serial, self._bytes, self._memory = count(), 0, memory
        self._is_by_bound = False

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    def __iter__(self) -> Iterator[Node]:
        yield from (node for _, _, node in self._heap)
        yield from self._stack

    def push(self, node: Node) -> None:
        if self._bytes > self._memory:
            self._stack.append(node)
        else:
            heapq.heappush(self._heap, (self._priority(node), next(self._serial), node))
            self._bytes += node.bytes

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.bytes
        return node

    def order_by_bound(self) -> None:
        """From now on, take first the nodes that hold the tree's bound down."""
        if not self._is_by_bound:
            self._is_by_bound = True
            self._heap = [(self._priority(node), serial, node) for _, serial, node in self._heap]
            heapq.heapify(self._heap)

    def _priority(self, node: Node) -> tuple[float, float]:
        return node.bound if self._is_by_bound else -math.inf, node.estimate
