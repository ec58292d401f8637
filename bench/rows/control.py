"""Simula's coroutines, beside the channel that could do the same job."""

from bench.driver.model import Goal, Row, Versus, time_per, triangle
from bench.driver.peers import RAMIE

ROWS = [
    Row(
        "call-detach",
        "a coroutine is called, and detaches",
        # Two switches, as in a round of ping-pong, so that the two figures compare directly.
        [time_per("switch", 2)],
        triangle,
        [RAMIE],
        goals=[Goal("within", 1.0, Versus(row="ping-pong"))],
    ),
]
