"""What only the collector can do, and what it costs in memory and pauses."""

from bench.driver.model import Figure, Goal, Peer, Row, Versus, time_per
from bench.driver.peers import RAMIE, RIVALS
from bench.driver.programs import Bazel

COLLECTED = Peer("ramie/gc", "subject", Bazel("//bench/peers:ramie", config="gc"), fibre_bytes=600)
UNABLE = {peer: "never frees a deadlocked pair" for peer in (RAMIE, *RIVALS)}
PEAK = Figure("peak", "MB resident at the peak")
PAUSE = Figure("pause", "ms for the longest pause")
MILLION = 10**6


def abandoned(label: str, pairs: int, *goals: Goal) -> Row:
    return Row(
        f"abandoned-{label}",
        f"{pairs:,} deadlocked pairs are made and left behind",
        [PEAK, time_per("pair"), PAUSE],
        lambda count: 2 * count,
        [COLLECTED],
        unable=UNABLE,
        goals=goals,
        workload="abandoned",
        count=pairs,
        fixed=True,
    )


def pause(label: str, live: int) -> Row:
    return Row(
        f"pause-{label}",
        f"a million pairs are abandoned beside {live:,} live fibres",
        [PAUSE, PEAK],
        lambda count: 2 * count + live,
        [COLLECTED],
        workload="abandoned",
        size=live,
        count=MILLION,
        fixed=True,
        fibres=live,
    )


ROWS = [
    abandoned("1m", MILLION),
    abandoned("10m", 10 * MILLION, Goal("within", 1.2, Versus(row="abandoned-1m"))),
    pause("1m", MILLION),
]
