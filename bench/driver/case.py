"""One peer on one row, and the runs that it has had."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from bench.driver.model import Peer, Row

Answer = dict[str, float]

MOST_GROWTH = 1000  # for a count in one step: very short runs predict long ones badly
LARGEST_COUNT = 10**12


@dataclass
class Case:
    suite: str
    row: Row
    threads: int
    peer: Peer
    absent: str = ""  # why there are no figures
    count: int = field(init=False)
    answers: list[Answer] = field(default_factory=list)  # all for the present count
    spent: float = 0  # wall seconds on all its runs, set-up included

    def __post_init__(self) -> None:
        self.count = self.row.count

    def __str__(self) -> str:
        return f"{self.row.name}, {self.threads}t, {self.peer.name}"

    def arguments(self) -> list[str]:
        numbers = (self.peer.threads or self.threads, self.row.size, self.count)
        return [self.row.workload or self.row.name, *map(str, numbers)]

    def sample(self, run: Callable[["Case"], Answer], seconds: float) -> None:
        """Adds one answer. A run far shorter than `seconds` raises the count and starts afresh."""
        answer = run(self)
        if not self.row.fixed:
            if not self.answers and self.count > 1:
                answer = run(self)  # one stall must not pass a tiny count off as enough
            while answer["seconds"] < seconds / 2 and self.count < LARGEST_COUNT:
                self.count = math.ceil(self.count * min(seconds / answer["seconds"], MOST_GROWTH))
                self.answers.clear()
                answer = run(self)
        self.answers.append(answer)
