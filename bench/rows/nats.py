"""Requests to worker processes, through a nats-server that each run starts on loopback."""

from bench.driver.model import Goal, Peer, Row, Versus, time_per, triangle
from bench.driver.programs import Bazel

BRIDGE = Peer("ramie", "subject", Bazel("//bench/peers:nats_bridge", needs_header="nats/nats.h"))
DIRECT = Peer("libnats", "baseline", Bazel("//bench/peers:nats_direct", needs_header="nats/nats.h"))


def sleeping(workers: int, who: str, *goals: Goal) -> Row:
    return Row(
        f"nats-sleep-{workers}",
        f"{who} 4 calls at once that sleep for 10 ms, with 128 requests in flight",
        [time_per("request")],
        triangle,
        [BRIDGE],
        goals=goals,
        size=128,
        count=1500,
        fixed=True,
    )


ROWS = [
    Row(
        "nats-echo",
        "a worker process sends each value back, with 64 requests in flight",
        [time_per("request")],
        triangle,
        [BRIDGE, DIRECT],
        goals=[Goal("faster", 0.9, Versus("libnats"), threads=threads) for threads in (1, 2)],
        threads=(1, 2),
        size=64,
        count=20_000,
        fixed=True,
    ),
    sleeping(1, "one worker process makes"),
    sleeping(2, "two worker processes each make", Goal("faster", 1.8, Versus(row="nats-sleep-1"))),
]
