"""What fibres share: a broadcast, a semaphore and a mutex."""

from bench.driver.model import Goal, Row, Versus, time_per, triangle
from bench.driver.peers import GO, RAMIE

CAPACITY = 64  # the programs have these two as well
PERMITS = 4
FIBRES = 16


def broadcast(subscribers: int, *goals: Goal) -> Row:
    return Row(
        f"broadcast-{subscribers}",
        f"one sender, up to {CAPACITY} values ahead of {subscribers:,} subscribed",
        [time_per("delivery", subscribers)],
        lambda count: subscribers * triangle(count),
        [RAMIE, GO],
        goals=goals,
        threads=(1, 2),
        workload="broadcast",
        size=subscribers,
        count=2 * CAPACITY,
    )


def lock(name: str, what: str) -> Row:
    return Row(
        name,
        f"{FIBRES} fibres take {what} and hold it across a yield",
        [time_per("turn", FIBRES)],
        lambda count: FIBRES * triangle(count),
        [RAMIE, GO],
        threads=(1, 2),
        size=FIBRES,
    )


ROWS = [
    broadcast(1, Goal("faster", 1, Versus("go"), threads=2)),
    *map(broadcast, (100, 10_000)),
    lock("semaphore", f"one of {PERMITS} permits"),
    lock("mutex", "a mutex"),
]
