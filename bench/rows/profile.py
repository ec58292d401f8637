"""What the profile costs, against the same program without it."""

from dataclasses import replace
from functools import partial

from bench.driver.model import Goal, Row, Versus, time_per
from bench.driver.peers import RAMIE
from bench.rows.real_work import digest, rounds_for

PROFILED = replace(RAMIE, environment=(("RAMIE_PROFILE", "1"),))
UNPROFILED = replace(RAMIE, name="ramie-unprofiled", role="baseline")
ROUNDS = rounds_for(4)

ROWS = [
    Row(
        f"profiled-{workload}",
        f"the {workload} row with the profile on; each of its four stages takes about 1 µs",
        [time_per("item")],
        partial(digest, ROUNDS),
        [PROFILED, UNPROFILED],
        goals=[Goal("within", 1.05, Versus(UNPROFILED.name), threads=n) for n in (1, 2)],
        threads=(1, 2),
        workload=workload,
        size=ROUNDS,
    )
    for workload in ("line", "buffered-line")
]
