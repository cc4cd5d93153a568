"""``python -m benchmarks``. docs/benchmarks.md describes each command."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from benchmarks import fuzz, scaling, sdp_peers, speed
from benchmarks.catalogue import select
from benchmarks.tokens import FormatError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks")
    commands = parser.add_subparsers(dest="command", required=True)
    suite = commands.add_parser("speed", help="solve a suite with and without the transformation")
    generated = commands.add_parser("generated", help="the same on seeded random models")
    sdp = commands.add_parser("sdp", help="the built-in SDP solver beside its peers")
    sizes = commands.add_parser("scaling", help="the transformation's own time and memory")
    awkward = commands.add_parser("fuzz", help="look for wrong answers on awkward small models")
    awkward.add_argument("--first", type=int, default=0, help="the first seed")
    awkward.add_argument("--count", type=int, default=5000)
    awkward.add_argument("--jobs", type=int, default=1)
    for command in (suite, sdp, sizes):
        command.add_argument("folder", type=Path, help="holds values.csv and the instances")
    suite.add_argument("suite", help="a suite, or one instance")
    generated.add_argument("--seed", type=int, default=1)
    for command in (suite, generated):
        command.add_argument("--solver", choices=["scip", "gurobi"], default="scip")
        command.add_argument("--limit", type=float, default=60.0, help="seconds for each solve")
        command.add_argument("--profile", type=Path, help="draw a performance profile here")
        command.add_argument("--any", action="store_true", help="pass target='any'")
        command.add_argument(
            "--own-qcr", action="store_true", help="also run Gurobi with PreQLinearize=0"
        )
    for command in (sdp, sizes):
        command.add_argument("--threads", type=int, default=1, help="for every solver")
    return parser


def main(arguments: list[str] | None = None) -> int:
    """Return 1 if an answer or a bound was wrong."""
    parser = _parser()
    given = parser.parse_args(arguments)
    try:
        if given.command == "fuzz":
            return int(not fuzz.run(range(given.first, given.first + given.count), given.jobs))
        if given.command == "sdp":
            return int(not sdp_peers.compare(select(given.folder, "sdp"), given.threads))
        if given.command == "scaling":
            return int(not scaling.measure(select(given.folder, "large"), given.threads))
        if given.own_qcr and given.solver != "gurobi":
            parser.error("--own-qcr needs --solver gurobi")
        instances = select(given.folder, given.suite) if given.command == "speed" else []
        if any(instance.format == "sdpa" for instance in instances):
            parser.error("plain SDPs go to the sdp command")
        options = {"target": "any" if given.any else given.solver, "on_nonconvex": "keep"}
        runs = speed.contenders(given.solver, given.limit, given.own_qcr, threads=1, **options)
        results = (
            speed.published(instances, runs) if instances else speed.generated(given.seed, runs)
        )
        return int(not speed.tabulate(results, runs, given.profile))
    except (FormatError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
