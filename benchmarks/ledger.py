"""A file of finished runs, so that a benchmark of many hours can go on after a stop."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

from benchmarks.solving import Outcome


class Ledger:
    """Holds only runs of other solvers. Ours are timed afresh, since our code may have changed."""

    def __init__(self, path: Path | None) -> None:
        self._path = path

    def recall(self, key: str, run: Callable[[], Outcome | None]) -> Outcome | None:
        if self._path is None:
            return run()
        for line in self._path.read_text().splitlines() if self._path.exists() else []:
            name, *cells = json.loads(line)
            if name == key:
                return Outcome(*cells)
        if (outcome := run()) is not None:
            entry = [key, outcome.seconds, outcome.solved, outcome.value, outcome.bound]
            with self._path.open("a") as file:
                print(json.dumps(entry), file=file)
        return outcome
