"""The vocabulary in which bench/rows/ describes what to measure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from bench.driver.programs import Program

# Goals bind a subject, which should lead every rival. A baseline is there for scale, and a build is
# a subject made with another compiler or memory.
Role = Literal["subject", "rival", "baseline", "build"]


@dataclass(frozen=True)
class Peer:
    name: str
    role: Role
    program: Program
    environment: tuple[tuple[str, str], ...] = ()
    threads: int | None = None  # how many it uses whatever the row has, as a serial baseline does
    most_threads: int | None = None
    most_fibres: int | None = None
    fibre_bytes: int = 0  # roughly; only to pass over rows that would exhaust the memory


@dataclass(frozen=True)
class Figure:
    """One number of a program's answer. Lower is better."""

    key: str
    unit: str
    # If given, the number is in seconds, and becomes nanoseconds for each of `count` times this.
    operations: int = 0

    def value(self, answer: Mapping[str, float], count: int) -> float:
        if not self.operations:
            return answer[self.key]
        return answer[self.key] * 1e9 / (count * self.operations)


def time_per(what: str, each_count: int = 1) -> Figure:
    """The elapsed time for one `what`, of which a run does `each_count` times its count."""
    return Figure("seconds", f"ns per {what}", each_count)


@dataclass(frozen=True)
class Versus:
    """Where to find the figure to compare with. What is left out is as for the figure judged."""

    peer: str = ""
    row: str = ""
    threads: int = 0


@dataclass(frozen=True)
class Goal:
    """A bound on a row's first figure.

    "faster": the other figure is at least `bound` times this one.
    "within": this figure is at most `bound` times the other.
    "at most": this figure is at most `bound`.
    """

    kind: Literal["faster", "within", "at most"]
    bound: float
    versus: Versus = Versus()
    threads: int = 1
    peer: str = ""  # whom it binds, if not every subject


@dataclass(frozen=True)
class Row:
    name: str
    what: str
    figures: Sequence[Figure]
    checksum: Callable[[int], int]  # the right answer for a count, modulo 2**64
    peers: Sequence[Peer]  # ratios are to the first
    unable: Mapping[Peer, str] = field(default_factory=dict)  # further peers, and why not
    goals: Sequence[Goal] = ()
    lead: Literal["ahead of", "level with", ""] = "ahead of"  # the goal against the best rival
    threads: Sequence[int] = (1,)
    workload: str = ""  # the name that programs know, if not the row's
    size: int = 0
    count: int = 2000  # raised for each peer until a run is long enough, unless fixed
    fixed: bool = False
    fibres: int = 0  # how many may be alive at once, if that is thousands
    headline: bool = False  # in the default run, the chart and the manual, with every memory


def triangle(n: int) -> int:
    """1 + 2 + ... + n, of which most checksums are made."""
    return n * (n + 1) // 2
