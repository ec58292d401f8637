"""What it costs to start and end work, with no work to hide it."""

from bench.driver.model import Goal, Row, Versus, time_per
from bench.driver.peers import RAMIE
from bench.rows.real_work import TBB

N = 25
FIB_N = 75_025
CALLS = 242_785  # 2 * fib(N + 1) - 1

ROWS = [
    Row(
        "fib",
        f"recursive fib({N}) through all(), with no cut-off",
        [time_per("call", CALLS)],
        lambda count: count * FIB_N,
        [RAMIE, TBB],
        goals=[Goal("faster", 2.5, Versus(TBB.name), threads=n) for n in (1, 2)],
        threads=(1, 2),
        size=N,
        count=1,
    ),
    Row(
        "empty-run",
        "run() of an empty task, again and again on one scheduler or pool",
        [time_per("run")],
        lambda count: count,
        [RAMIE],
        goals=[Goal("at most", 24_000, threads=2)],
        threads=(1, 2),
    ),
]
