"""The whole solve, with and without the transformation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks import generators
from benchmarks.catalogue import Instance
from benchmarks.solving import GAP, Outcome, solve_alone, solve_transformed
from benchmarks.table import Table

OURS = "with QCR"
Contenders = dict[str, Callable[[Any], Outcome]]
Result = tuple[Instance, dict[str, Outcome]]


def contenders(solver: str, limit: float, own_qcr: bool, **options: Any) -> Contenders:
    alone = partial(solve_alone, solver=solver, limit=limit)
    runs: Contenders = {"alone": alone}
    if own_qcr:
        runs["PreQLinearize=0"] = partial(alone, PreQLinearize=0)
    runs[OURS] = partial(solve_transformed, solver=solver, limit=limit, **options)
    for run in runs.values():  # so that no timed run pays for imports
        run(generators.dense_qubo(8, seed=0))
    return runs


def published(instances: Sequence[Instance], runs: Contenders) -> Iterator[Result]:
    for instance in instances:
        yield instance, {name: run(instance.model()) for name, run in runs.items()}


def generated(seed: int, runs: Contenders) -> Iterator[Result]:
    """With no published value, the solver alone is the judge."""
    for family, generate in generators.FAMILIES.items():
        outcomes = {name: run(generate(seed=seed)) for name, run in runs.items()}
        alone, sign = outcomes["alone"], float(generate(seed=seed).objective.sense)
        value = sign * math.inf if alone.value is None else alone.value
        yield Instance(family, "", Path(), sign, value, proven=False), outcomes


def tabulate(results: Iterable[Result], runs: Contenders, picture: Path | None) -> bool:
    """Print a row as each result comes in. Return whether every answer was right."""
    table = Table("Instance", *runs, "of which QCR", "bound", "check")
    times: dict[str, list[float]] = {name: [] for name in runs}
    verdicts = []
    for instance, outcomes in results:
        for name, outcome in outcomes.items():
            times[name].append(outcome.seconds)
        verdicts.append(verdict(instance, outcomes[OURS]))
        table.row(instance.name, *_cells(outcomes), verdicts[-1])
    summarise(times)
    if picture is not None:
        draw_profile(times, picture)
    return all(each == "ok" for each in verdicts)


def verdict(instance: Instance, outcome: Outcome) -> str:
    bound = outcome.report.bound if outcome.report else None
    if bound is not None and instance.excess(bound) > 1e-6:
        return "BAD BOUND"
    excess = None if outcome.value is None else instance.excess(outcome.value)
    too_good = excess is not None and instance.proven and excess < -GAP
    too_poor = outcome.solved and (excess is None or excess > 1.01 * GAP)
    return "WRONG" if too_good or too_poor else "ok"


def shifted_mean(seconds: Sequence[float]) -> float:
    return geometric_mean(each + 1 for each in seconds) - 1


def summarise(times: dict[str, list[float]]) -> None:
    ours = shifted_mean(times[OURS])
    print(f"\nShifted geometric mean {OURS}: {ours:.2f} s, and {sum(times[OURS]):.1f} s in all.")
    for name, seconds in times.items():
        if name != OURS:
            mean = shifted_mean(seconds)
            ratio, shifted = mean / ours, (mean + 1) / (ours + 1)
            print(
                f"{name}: {mean:.2f} s, and {sum(seconds):.1f} s in all. "
                f"Ratio {ratio:.1f}, or {shifted:.1f} with the shift left in."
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


def _cells(outcomes: dict[str, Outcome]) -> list[str]:
    report = outcomes[OURS].report
    assert report is not None
    times = [f"{o.seconds:.2f}" if o.solved else f"gap {o.gap:.1%}" for o in outcomes.values()]
    bound = "none" if report.bound is None else f"{report.bound:.7g}"
    return [*times, f"{report.timings['total']:.2f}", bound]
