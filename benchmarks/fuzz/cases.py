"""A case is a model and the settings to solve it with. A family and a seed give both."""

from __future__ import annotations

import random
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from benchmarks.fuzz.models.awkward import awkward_model
from benchmarks.fuzz.models.convex import convex_model
from benchmarks.fuzz.models.penalties import penalty_model
from benchmarks.fuzz.models.scales import large_number_model
from benchmarks.fuzz.models.sparse import sparse_model
from benchmarks.fuzz.models.structured import structured_model

FAMILIES = {
    "awkward": awkward_model,
    "penalties": penalty_model,
    "scales": large_number_model,
    "sparse": sparse_model,
    "convex": convex_model,
    "structured": structured_model,
}
TRANSFORMATION, NO_MIP_SOLVER = "transformation", "none"
WAYS = (TRANSFORMATION, "gurobi", "scip", NO_MIP_SOLVER)
"""The transformation, or ``SolverFactory('qcr')`` with this MIP solver."""
AMPLE_SECONDS = 2.0
"""The solver's longest limit. The few models that it cannot prove take much of a run's time."""


@dataclass(frozen=True)
class Case:
    family: str
    seed: int
    way: str

    @classmethod
    def drawn(cls, family: str, seed: int, ways: tuple[str, ...] = WAYS) -> Case:
        return cls(family, seed, random.Random(f"way {family} {seed}").choice(ways))

    def __str__(self) -> str:
        return f"{self.family} {self.seed} {self.way}"

    def model(self) -> pyo.ConcreteModel:
        return FAMILIES[self.family](self.seed)

    def options(self) -> dict[str, Any]:
        return self._form_options() if self.way == TRANSFORMATION else self._solver_options()

    @property
    def mip_solver(self) -> str:
        if self.way != TRANSFORMATION:
            return self.way
        target = self._form_options()["target"]
        return target if target != "any" else ("gurobi", "scip")[self.seed // 7 % 2]

    @property
    def skips_first_attempt(self) -> bool:
        """A MIP solver ends most small models in its first attempt, before our search starts."""
        return self.way != TRANSFORMATION and self._rng("first attempt").random() < 0.7

    @property
    def skips_enumeration(self) -> bool:
        """Enumeration ends most small trees at their root, before a relaxation is tried."""
        return self.seed % 2 == 1

    @property
    def shuffles_engines(self) -> bool:
        """The routing table keeps most engines for models that are too large to enumerate."""
        return self._rng("engines").random() < self._share

    @property
    def skips_root(self) -> bool:
        """The root's SDP proves most small models. The transformation needs it for its form."""
        return self.way != TRANSFORMATION and self._rng("root").random() < self._share

    @property
    def compiles_at_once(self) -> bool:
        """A small model is otherwise done in NumPy or plain Python, and a large one is not."""
        return self._rng("kernels").random() < 0.5

    @property
    def is_stalled(self) -> bool:
        return self._rng("stalls").random() < 0.2

    @property
    def _share(self) -> float:
        """The structured models are there for the engines, and the others for the usual route."""
        return 0.85 if self.family == "structured" else 0.4

    def _rng(self, purpose: str) -> random.Random:
        return random.Random(f"{purpose} {self.family} {self.seed}")

    def _form_options(self) -> dict[str, Any]:
        rng = random.Random(f"options {self.seed}")
        options: dict[str, Any] = {
            "target": rng.choice(["any", "gurobi", "scip"]),
            "on_nonconvex": rng.choice(["keep", "tighten", "tighten"]),
            "effort": rng.choice(["auto", "exhaustive", "quick"]),
            "warm_start": rng.random() < 0.7,
        }
        rarer: list[dict[str, Any]] = [
            {"cuts": ()},
            {"cuts": ("rlt", "triangle")},
            {"slacks": "none"},
            {"slacks": "each"},
            {"method": "eigenvalue"},
        ]
        limits = {"threads": 1, "time_limit": 5.0}
        return options | rng.choice([*rarer, *[{}] * 12]) | limits

    def _solver_options(self) -> dict[str, Any]:
        rng = self._rng("options")
        gaps: list[dict[str, Any]] = [
            *[{}] * 5,
            {"rel_gap": 0.0, "abs_gap": 1e-3},
            {"rel_gap": 0.0, "abs_gap": 2.5},
            {"rel_gap": 1e-6},
            {"rel_gap": 1e-2},
            {"rel_gap": 0.2},
        ]
        limit = AMPLE_SECONDS if rng.random() < 0.75 else rng.choice([0.0, 0.005, 0.02, 0.05, 0.2])
        return rng.choice(gaps) | {
            "time_limit": limit,
            "threads": 2 if rng.random() < 0.1 else 1,
            "effort": "quick" if self.way != NO_MIP_SOLVER and rng.random() < 0.15 else "auto",
        }
