"""What `|` costs, against the same work wired by hand in the `pipeline` row."""

from bench.driver.model import Goal, Row, Versus, time_per, triangle
from bench.driver.peers import RAMIE
from bench.rows.switching import RELAYS

# Equal speed is the aim. The margin is what two runs of one program differ by.
NO_SLOWER = [Goal("within", 1.05, Versus(row="pipeline"), threads=n) for n in (1, 2)]

ROWS = [
    Row(
        name,
        what,
        [time_per("hop", RELAYS + 1)],
        lambda count: triangle(count) + RELAYS * count,
        [RAMIE],
        goals=NO_SLOWER,
        threads=(1, 2),
        size=RELAYS,
    )
    for name, what in [
        ("pipe", "the frames of the pipeline row, joined with the pipe operator"),
        ("pipe-parts", "the work of the pipeline row, done by from, map and fold"),
    ]
]
