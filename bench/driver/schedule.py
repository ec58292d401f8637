"""Interleaves the runs, so that a slow spell of the machine falls on every peer alike."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bench.driver.case import Answer, Case
from bench.driver.protocol import Failure


@dataclass(frozen=True)
class Effort:
    repeats: int = 5
    seconds: float = 0.05  # the timed part of one run
    budget: float = 4  # a case stops early if another run would take it past this many seconds

    def runs_left(self, case: Case) -> int:
        if case.absent:
            return 0
        done = len(case.answers)
        affordable = int(self.budget * done / case.spent) if done else self.repeats
        return max(0, min(self.repeats, affordable) - done)


def measure(
    cases: Sequence[Case],
    effort: Effort,
    run: Callable[[Case], Answer],
    progress: Callable[[float, Case], None],
    clock: Callable[[], float] = time.monotonic,
) -> None:
    """Runs every case once a round, and every other round backwards, until each has had enough."""
    order = list(cases)
    done = 0
    while pending := [case for case in order if effort.runs_left(case)]:
        for case in pending:
            progress(done / (done + sum(map(effort.runs_left, cases))), case)
            started = clock()
            try:
                case.sample(run, effort.seconds)
            except Failure as failure:
                case.absent = f"failed: {failure}"
                case.answers.clear()
            case.spent += clock() - started
            done += 1
        order.reverse()
