"""The numbers that steer an SDP node, each with what it trades. None can make a bound wrong."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class NodeParameters:
    penalty: float = 0.35
    """On the rows, for a cost of unit size. More moves the multipliers faster, but less truly."""
    settling_penalty: float = 0.1
    """The same once the node looks prunable. Quiet multipliers leave less to the certificate."""
    most_penalty_factor: float = 100.0
    """How far the root may raise the penalties, where the cost is small beside its coefficients."""
    even_pace: float = 0.8
    """The root's pace is even if two rounds gain this share of what the two before them did."""
    least_penalty_factor: float = 0.25
    """How far a node may lower them while its SDP is past the cutoff and its certificate is not."""
    updates: int = 3
    """Multiplier updates in a round. More suit hard rows, and fewer find cuts sooner."""
    steps: int = 8
    """Quasi-Newton steps for each update."""
    root_steps: int = 15
    """The same at the root, which starts cold. With fewer it lags, and never raises its penalty."""
    triangles: int = 6
    """New triangles in a round, for each variable. Each costs time in every step."""
    pentagons: int = 12
    """Cuts to turn into new pentagons in a round, for each variable."""
    heptagons: int = 8
    """The same for heptagons. Only a large node gets them, where branching gains too little."""
    violation: float = 4.0
    """Over the number of variables, the least violation that makes a cut worth its time."""
    small_order: int = 130
    """Fewer variables count as this many there."""
    horizon: float = 4.0
    """A node branches once its pace would need more rounds than this to prune it."""
    root_horizon: float = 20.0
    """The root tries longer, since every node inherits its cuts."""
    root_rounds: int = 10
    """Rounds before the root's pace is trusted."""
    most_rounds: int = 150
    """Rounds in any one node, however slowly its pace falls."""
    lead: float = 0.2
    """Settle once the SDP leads the cutoff by this share of what its certificate still lacks."""
    settling_window: int = 4
    """Rounds over which a lagging certificate's pace is taken. Fewer give it up sooner."""
    averaged: int = 3
    """Rounds whose multipliers go into a certificate. More cancel more noise, but lag behind."""
    reporting_levels: float = 6.0
    """A node with this many levels below it settles its multipliers, so the tree's bound rises."""
    reporting_interval: int = 3
    """Only every so many levels do that. Fewer raise the bound more evenly, but slow the tree."""
    large_order: int = 300
    """From here on, a certificate gains more from a better diagonal than that costs."""
    always_fits: int = 520
    """Up to this many variables a node takes about a second at most, whatever they are."""
    root_step: float = 0.5
    """Work after which the root pauses, to publish its bound and let other engines have a turn."""
    certificate_share: float = 0.1
    """The most of a step, or of the time limit, that one certificate may take."""
    compiling_work: float = 0.2
    """Kernels take over once the tree has about this much behind it. Less spares a cold cache."""
    leaf_entries: float = 2**17
    """A node is enumerated if its tables are this small, which costs about as much as its SDP."""
    root_entries: float = 2**23
    """The same for a root that its SDP leaves open, where it saves a whole tree."""
    far_ahead: float = 3.0
    """A root that divides the gap by this much is worth its time beside cheaper nodes."""
    heuristic_share: float = 0.1
    """Work on rounding, as a share of the tree's. A poor incumbent makes the tree grow."""
    rounding_patience: float = 5.0
    """After this many roundings in a row that find nothing better, that share has halved."""


PARAMETERS = NodeParameters()
