"""Time and memory with very many fibres or timers."""

from bench.driver.model import Figure, Goal, Row, Versus, time_per, triangle
from bench.driver.peers import BY_HAND, MINIMAL, RAMIE, RIVALS

PEERS = [RAMIE, BY_HAND, *RIVALS, MINIMAL]
MILLION = 10**6
SKYNET_FIBRES = 1_111_111


def ring(label: str, relays: int) -> Row:
    return Row(
        f"ring-{label}",
        f"a token goes round {relays:,} relays",
        [time_per("hop", relays + 1), Figure("bytes", "bytes per fibre and its channel")],
        lambda laps: triangle(laps - 1) + laps * relays,
        PEERS,
        workload="ring",
        size=relays,
        count=1,
        fibres=relays,
    )


def timers(label: str, pending: int, *goals: Goal) -> Row:
    return Row(
        f"timers-{label}",
        f"{pending:,} fibres sleep to shuffled deadlines in virtual time",
        [time_per("timer", pending)],
        lambda _: triangle(pending),
        [RAMIE],
        unable={rival: "has no virtual time" for rival in RIVALS},
        goals=goals,
        workload="timers",
        size=pending,
        count=1,
        fixed=True,
        fibres=pending,
    )


ROWS = [
    Row(
        "skynet",
        "a 10-way tree with a million leaves sends sums to its root",
        [time_per("fibre", SKYNET_FIBRES)],
        lambda trees: trees * triangle(MILLION),
        PEERS,
        goals=[Goal("faster", 20, Versus("go")), Goal("faster", 16, Versus("go"), threads=2)],
        threads=(1, 2),
        size=MILLION,
        count=1,
        fibres=SKYNET_FIBRES,
        headline=True,
    ),
    Row(
        "parked",
        "a million fibres wait to read one channel",
        [Figure("bytes", "resident bytes per fibre")],
        lambda _: triangle(MILLION),
        PEERS,
        goals=[Goal("at most", 220)],
        size=MILLION,
        count=1,
        fixed=True,
        fibres=MILLION,
        headline=True,
    ),
    ring("1k", 1000),
    ring("10k", 10_000),
    ring("100k", 100_000),
    ring("1m", MILLION),
    ring("10m", 10 * MILLION),
    timers("100k", 100_000),
    timers("1m", MILLION, Goal("within", 2, Versus(row="timers-100k"))),
]
