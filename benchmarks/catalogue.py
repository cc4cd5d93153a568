"""The list of instances in a folder, from its ``values.csv``."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo

from benchmarks.readers import READERS
from benchmarks.tokens import FormatError, read_text

_COLUMNS = ("name", "format", "file", "sense", "value", "proven", "suites")


@dataclass(frozen=True)
class Instance:
    name: str
    format: str
    path: Path
    sign: float
    """-1 if it is a maximisation."""
    value: float
    """The published optimum, or if not ``proven`` the best value known."""
    proven: bool

    def model(self) -> pyo.ConcreteModel:
        return READERS[self.format](self.path)

    def excess(self, value: float) -> float:
        """How much worse than the published value this one is, relative to its size."""
        return self.sign * (value - self.value) / max(abs(self.value), 1e-9)


def select(folder: Path, name: str) -> list[Instance]:
    """The instances of the suite with this name, or the one instance with it."""
    path = folder / "values.csv"
    try:
        rows = list(csv.DictReader(io.StringIO(read_text(path)), restval="", strict=True))
        table = [[row[column].strip() for column in _COLUMNS] for row in rows]
        chosen = [
            _instance(folder, *row[:-1]) for row in table if name in (row[0], *row[-1].split())
        ]
    except (KeyError, ValueError, csv.Error) as error:
        expected = ", ".join(_COLUMNS)
        raise FormatError(f"{path}: cannot read {error}. The columns are {expected}.") from error
    if not chosen:
        suites = sorted({suite for row in table for suite in row[-1].split()})
        raise FormatError(f"{path} has no suite or instance {name!r}. Try {', '.join(suites)}.")
    return chosen


def _instance(folder: Path, name: str, kind: str, file: str, *facts: str) -> Instance:
    sense, value, proven = facts
    if kind not in (*READERS, "sdpa"):
        raise KeyError(kind)
    sign = {"min": 1.0, "max": -1.0}[sense]
    return Instance(
        name, kind, folder / file, sign, float(value), {"yes": True, "no": False}[proven]
    )
