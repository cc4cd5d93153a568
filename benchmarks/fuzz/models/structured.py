"""Models of the kinds that have an engine of their own, too dense for presolve to solve."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import pyomo.environ as pyo

from benchmarks.fuzz.models.builder import Builder


def structured_model(seed: int) -> pyo.ConcreteModel:
    return _Structured(f"structured {seed}").build()


class _Structured(Builder):
    def build(self) -> pyo.ConcreteModel:
        kinds = [
            self._semi_assignment,
            self._semi_assignment,
            self._assignment,
            self._knapsacks,
            self._stable_set,
            self._stable_set,
            self._cut,
            self._portfolio,
        ]
        cost = self.rng.choice(kinds)() * self.rng.choice([1, 1, 1, 0.1, 2**-10, 1e5])
        return self.finish(cost + self.rng.choice([0, 0, 7.5, -1e4]))

    def _one_hot(self, line: list[Any], chosen: int) -> None:
        for k, variable in enumerate(line):
            variable.set_value(int(k == chosen))
        self.model.rows.add(sum(line) == 1)

    def _semi_assignment(self) -> Any:
        sizes = self.rng.choice([(4, 4, 4, 4), (3, 3, 3, 3, 3), (3, 5, 7), (2, 3, 3, 4, 4), (8, 8)])
        x = self.shuffled_binaries(sum(sizes))
        for k, size in enumerate(sizes):
            self._one_hot(x[sum(sizes[:k]) :][:size], self.rng.randrange(size))
        return self.quadratic(x)

    def _assignment(self) -> Any:
        """Distances along a line or around a ring give the data a symmetry."""
        size, x = 4, self.shuffled_binaries(16)
        for k in range(size):
            self._one_hot(x[k * size :][:size], k)
            self._one_hot(x[k::size], k)
        if self.chance(0.5):
            return self.quadratic(x)
        around = self.rng.choice([size, 2 * size])
        flows = {pair: self.rng.randint(0, 5) for pair in combinations(range(size), 2)}
        return self.rng.choice([0, 0, 1]) * self.linear(x) + sum(
            flow * min(abs(p - q), around - abs(p - q)) * x[i * size + p] * x[j * size + q]
            for (i, j), flow in flows.items()
            for p in range(size)
            for q in range(size)
        )

    def _knapsacks(self) -> Any:
        x = self.shuffled_binaries(self.rng.randint(10, 15))
        for _ in range(self.rng.choice([1, 1, 2, 4])):
            unit = self.rng.choice([1, 1, 0.25, 1000])
            load = sum(unit * self.rng.randint(1, 30) * v for v in x)
            level, room = pyo.value(load), unit * self.rng.choice([0, 0.5, 9])
            others = [load >= level - room, (level - 20 * unit, load, level + room)]
            self.model.rows.add(
                load <= level + room if self.chance(0.7) else self.rng.choice(others)
            )
        if self.chance(0.5):
            return self.quadratic(x)
        return -sum(self.rng.randint(0, 20) * a * b for a, b in combinations(x, 2)) + self.linear(x)

    def _stable_set(self) -> Any:
        """A conflict costs just what its lighter end gains, or more."""
        x = self.shuffled_binaries(self.rng.randint(13, 16))
        least, most = self.rng.choice([(1, 1), (4, 6), (10, 20)])
        gains, density = [self.rng.randint(least, most) for _ in x], self.rng.uniform(0.4, 0.6)
        excess = self.rng.choice([0, 1, 1000])
        conflicts = sum(
            (min(gains[i], gains[j]) + excess) * x[i] * x[j]
            for i, j in combinations(range(len(x)), 2)
            if self.chance(density)
        )
        return conflicts - sum(gain * v for gain, v in zip(gains, x, strict=True))

    def _cut(self) -> Any:
        x = self.shuffled_binaries(self.rng.randint(12, 16))
        weights = self.rng.choice([[1], [-1, 1], [-7, -2, 3, 5, 9]])
        density = self.rng.choice([0.45, 0.7, 1.0])
        edges = [edge for edge in combinations(x, 2) if self.chance(density)]
        return -sum(self.rng.choice(weights) * (a + b - 2 * a * b) for a, b in edges)

    def _portfolio(self) -> Any:
        """Assets with a common risk, of which only a few may be held."""
        count, held = self.rng.randint(5, 6), self.rng.randint(2, 3)
        least, shares, switches = self.rng.choice([0, 0.25]), [], []
        for k in range(count):
            switches.append(switch := self.variable(pyo.Binary, None, None, int(k < 2)))
            shares.append(share := self.variable(pyo.Reals, 0, None, (k < 2) / 2))
            self.model.rows.add(share <= switch)
            if least:
                self.model.rows.add(share >= least * switch)
        self.model.rows.add(sum(shares) == 1)
        self.model.rows.add(sum(switches) <= held)
        risk = sum(self.linear(shares) ** 2 for _ in range(3))
        return risk + sum(self.rng.randint(1, 9) * v**2 for v in shares) + self.linear(shares)
