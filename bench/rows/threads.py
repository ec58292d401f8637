"""Work and messages that must cross from one thread to another."""

from functools import partial

from bench.driver.model import Figure, Goal, Row, Versus, time_per, triangle
from bench.driver.peers import RAMIE, RIVALS
from bench.rows.real_work import digest

PEERS = [RAMIE, *RIVALS]
CAPACITY = 1024
JOBS = 256
ROUNDS = 100_000

ROWS = [
    Row(
        "fan-out",
        f"a fibre for each of {JOBS} CPU-bound jobs",
        [time_per("job")],
        partial(digest, ROUNDS),
        PEERS,
        goals=[Goal("faster", 1.8, Versus(threads=1), threads=2)],
        lead="level with",
        threads=(1, 2),
        size=ROUNDS,
        count=JOBS,
        fixed=True,
    ),
    Row(
        "cross-thread",
        f"a source and a sink on two threads, with a buffer of {CAPACITY:,}",
        [time_per("message")],
        triangle,
        PEERS,
        goals=[Goal("faster", 2, Versus("go"), threads=2)],
        threads=(2,),
        size=CAPACITY,
    ),
    Row(
        "wake-up",
        "from a write to its reader running on another, idle thread",
        [Figure("median", "median ns"), Figure("p99", "99th percentile ns")],
        triangle,
        PEERS,
        threads=(2,),
        size=2,
        count=1000,
        fixed=True,
    ),
]
