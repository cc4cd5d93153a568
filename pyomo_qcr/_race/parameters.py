"""The numbers that share out the time."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class RaceParameters:
    first_attempt: float = 0.3
    """Seconds that the MIP solver has to itself. Most models end here, and then we cost nothing.
    In our own process a longer one is lost, since no solver is resumed."""
    second_opinion: float = 0.5
    """Seconds that our search has before that, where the solver's proof alone is in doubt."""
    head_start: float = 5.0
    """Seconds that our search has in place of that first attempt, on a model that favours it. More
    ends more solves with no solver, and makes a wrong guess cost more."""
    hopeless_seconds: float = 60.0
    """A solver that is expected to need this long would gain nothing from those seconds."""
    largest_for_a_head_start: int = 300
    """With more variables, even our root outlasts them."""
    most_terms_in_process: int = 15_000
    """On a larger model a solver can overrun the first attempt, or be slow to free its memory."""
    turn: float = 0.15
    """Seconds. A shorter turn ends an easy solve sooner, and a longer one keeps caches warm."""
    original_weight: float = 1.5
    """The original's time for each second of all the others'. Over 1, its time at most doubles."""
    early_weight: float = 2.5
    """The same during its probation, to make up for its lost first attempt and its start."""
    runner_up_weight: float = 0.33
    """Of our search and the rewritten model, the time of the one with the worse bound."""
    trailing_weight: float = 0.15
    """The time of whoever is far behind. It is not 0, since any of them can find a point."""
    far_behind: float = 8.0
    """A gap this many times wider than another is far behind."""
    probation: float = 1.0
    """Seconds of its own before anyone is judged by its gap."""
    wide_gap: float = 0.4
    """A narrower relative gap can close all at once, and its probation is longer in proportion."""
    probation_without_bound: float = 3.0
    """The same while a solver builds and presolves. A newcomer leads for as long."""
    silence: float = 5.0
    """A solver that neither answers nor computes for this many seconds of its turn has hung."""
    patience: float = 30.0
    """Seconds for our search to prove what a solver has finished with, and was not believed on."""


PARAMETERS = RaceParameters()
