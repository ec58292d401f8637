"""Process simulation, beside SimPy."""

import heapq
import math

from bench.driver.model import Goal, Peer, Row, Versus, time_per
from bench.driver.peers import RAMIE
from bench.driver.programs import Script

SIMPY = Peer("simpy", "rival", Script("bench/peers/simpy_car_wash.py", needs_module="simpy"))

WASHERS = 2
MINUTE = 60_000


def milliseconds_spent(minutes: int) -> int:
    """The time that all cars spend in the garage, worked out with no simulator."""
    free_at = [0] * WASHERS
    total, arrival, random = 0, 0, 1
    while arrival < minutes * MINUTE:
        leaves = max(arrival, free_at[0]) + 10 * MINUTE
        heapq.heapreplace(free_at, leaves)
        total += leaves - arrival
        random = random * 48271 % 2147483647
        arrival += int(-11 * MINUTE * math.log(random / 2147483647))
    return total


ROWS = [
    Row(
        "car-wash",
        "a car wash is simulated for a million minutes",
        [time_per("simulated minute")],
        milliseconds_spent,
        [RAMIE, SIMPY],
        goals=[Goal("faster", 50, Versus("simpy"))],
        size=WASHERS,
        count=1_000_000,
        fixed=True,
    ),
]
