"""The whole solve, with us and without."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks import generators
from benchmarks.catalogue import Instance
from benchmarks.ledger import Ledger
from benchmarks.mixed_generators import Families
from benchmarks.solving import GAP, Outcome, solve_alone, solve_by_qcr, solve_transformed
from benchmarks.table import Table

ALONE = "alone"
WAYS = {
    "target": "named target",
    "any": "target any",
    "solver": "solver qcr",
    "own": "PreQLinearize=0",
}
_TOO_LARGE_FOR_THE_LICENCE = 10010
_GAP_ALLOWANCE = 1.2
Result = tuple[Instance, dict[str, Outcome]]


@dataclass(frozen=True)
class Trial:
    solver: str
    limit: float
    ways: Sequence[str]
    effort: str
    ledger: Ledger

    def published(self, instances: Sequence[Instance]) -> Iterator[Result]:
        for instance in instances:
            if outcomes := self._outcomes(instance.name, instance.model):
                yield instance, outcomes

    def generated(self, families: Families, seeds: Sequence[int]) -> Iterator[Result]:
        """With no published value, the solver alone is the judge."""
        for family, generate in families.items():
            for seed in seeds:
                name, build = f"{family} #{seed}", partial(generate, seed=seed)
                if outcomes := self._outcomes(name, build):
                    alone, sign = outcomes[ALONE], float(build().objective.sense)
                    value = sign * math.inf if alone.value is None else alone.value
                    yield Instance(name, "", Path(), sign, value, proven=False), outcomes

    def warm_up(self) -> None:
        """So that no timed run pays for imports."""
        for way in self.ways:
            self._run(way, generators.dense_qubo(8, seed=0))

    def _outcomes(self, name: str, build: Callable[[], Any]) -> dict[str, Outcome]:
        alone = self.ledger.recall(
            f"{name}: {self.solver} within {self.limit:g} s", lambda: self._alone(build())
        )
        if alone is None:
            return {}
        return {ALONE: alone, **{WAYS[way]: self._run(way, build()) for way in self.ways}}

    def _alone(self, model: Any) -> Outcome | None:
        try:
            return solve_alone(model, self.solver, self.limit)
        except Exception as error:
            if getattr(error, "errno", None) != _TOO_LARGE_FOR_THE_LICENCE:
                raise
            return None

    def _run(self, way: str, model: Any) -> Outcome:
        options = {"threads": 1, "effort": self.effort}
        if way == "own":
            return solve_alone(model, self.solver, self.limit, PreQLinearize=0)
        if way == "solver":
            return solve_by_qcr(model, self.solver, self.limit, **options)
        target = self.solver if way == "target" else "any"
        return solve_transformed(
            model,
            self.solver,
            self.limit,
            target=target,
            on_nonconvex="tighten",
            time_limit=self.limit,
            **options,
        )


def tabulate(results: Iterable[Result], ways: Sequence[str], picture: Path | None) -> bool:
    """Print a row as each result comes in. Return whether every answer was right."""
    ours = [WAYS[way] for way in ways]
    table, rows, verdicts = Table("Instance", ALONE, *ours, "our bound", "check"), [], []
    for instance, outcomes in results:
        rows.append((instance.name, outcomes))
        verdicts.append(min((verdict(instance, outcomes[name]) for name in ours), key="ok".__eq__))
        report = outcomes[ours[0]].report
        bound = "none" if report is None or report.bound is None else f"{report.bound:.7g}"
        table.row(instance.name, *map(cell, outcomes.values()), bound, verdicts[-1])
    if rows:
        for name in ours:
            _summarise(name, [(key, each[ALONE], each[name]) for key, each in rows])
    if picture is not None and rows:
        draw_profile({key: [each[key].seconds for _, each in rows] for key in rows[0][1]}, picture)
    return all(each == "ok" for each in verdicts)


def cell(outcome: Outcome) -> str:
    return f"{outcome.seconds:.2f}" if outcome.solved else f"gap {outcome.gap:.1%}"


def verdict(instance: Instance, outcome: Outcome) -> str:
    bound = outcome.report.bound if outcome.report else None
    size = max(abs(instance.value), 1e-9)
    if bound is not None and instance.excess(bound) > 1e-6 * max(1.0, 1 / size):
        return "BAD BOUND"
    excess = None if outcome.value is None else instance.excess(outcome.value)
    too_good = excess is not None and instance.proven and excess < -GAP - 1e-6 / size
    too_poor = outcome.solved and (excess is None or excess > 1.01 * GAP + 1e-6 / size)
    return "WRONG" if too_good or too_poor else "ok"


def shifted_mean(seconds: Sequence[float]) -> float:
    return geometric_mean(each + 1 for each in seconds) - 1


def harm(alone: Outcome, ours: Outcome) -> float:
    """Over 1 if we take more than twice the solver's time plus a second, or leave a wider gap."""
    if alone.solved:
        return ours.seconds / (2 * alone.seconds + 1) if ours.solved else math.inf
    return (
        0.0
        if ours.solved or alone.gap == math.inf
        else ours.gap / (_GAP_ALLOWANCE * max(alone.gap, GAP))
    )


def _summarise(way: str, rows: Sequence[tuple[str, Outcome, Outcome]]) -> None:
    alone = shifted_mean([row[1].seconds for row in rows])
    ours = shifted_mean([row[2].seconds for row in rows])
    name, worst_alone, worst = max(rows, key=lambda row: harm(*row[1:]))
    print(
        f"\n{way}: {ours:.2f} s against {alone:.2f} s alone, a ratio of {alone / ours:.1f}. "
        f"Time-outs: {sum(not row[2].solved for row in rows)} against "
        f"{sum(not row[1].solved for row in rows)} of {len(rows)}. "
        f"Within the limit on harm: {sum(harm(*row[1:]) <= 1 for row in rows)}. "
        f"The worst is {name}, {cell(worst)} against {cell(worst_alone)}."
    )


def draw_profile(times: dict[str, list[float]], path: Path) -> None:
    """Dolan and More's performance profile. A time-out counts as the limit."""
    from matplotlib.figure import Figure

    fastest = [min(each) for each in zip(*times.values(), strict=True)]
    ratios = {
        name: sorted(time / best for time, best in zip(seconds, fastest, strict=True))
        for name, seconds in times.items()
    }
    widest = 1.3 * max(each[-1] for each in ratios.values())
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, each in ratios.items():
        shares = [count / len(each) for count in range(len(each) + 1)]
        axes.step([1, *each, widest], [*shares, 1], where="post", label=name, linewidth=2)
    axes.set(xscale="log", xlim=(1, widest), ylim=(0, 1.03), ylabel="share of instances")
    axes.set_xlabel("time over the fastest time (a time-out counts as the limit)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend(loc="center left", frameon=False)
    figure.savefig(path, dpi=110)
