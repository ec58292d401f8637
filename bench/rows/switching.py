"""What it costs to pass control from one fibre or frame to another."""

from bench.driver.model import Goal, Peer, Row, Versus, time_per, triangle
from bench.driver.peers import ASIO, BOOST_FIBER, BY_HAND, FLOOR, GO, MINIMAL, OS_THREADS, RAMIE
from bench.driver.peers import RIVALS
from bench.driver.programs import Bazel

RELAYS = 8
JOB_MESSAGES = 400
COLLECTOR_KEEPS_UP = Goal("within", 1.1, Versus("ramie"), peer="ramie/gc")
NO_SELECT = "has no select"
STACKFUL = Peer(
    "ramie-stackful",
    "subject",
    Bazel("//bench/peers:ramie_stackful", needs_library="libboost_context.a"),
)


def short_job(name: str, what: str, *goals: Goal) -> Row:
    return Row(
        name,
        what,
        [time_per("job")],
        lambda count: count * triangle(JOB_MESSAGES // 2),
        [RAMIE],
        goals=goals,
        threads=(1, 2),
        size=JOB_MESSAGES,
    )


def timed_read(name: str, how: str, *goals: Goal) -> Row:
    return Row(
        name,
        f"a rendezvous channel is read with {how}",
        [time_per("message")],
        triangle,
        [RAMIE],
        goals=goals,
        threads=(1, 2),
    )


ROWS = [
    Row(
        "ping-pong",
        "two fibres, two rendezvous channels",
        [time_per("message", 2)],
        triangle,
        [RAMIE, BY_HAND, *RIVALS, MINIMAL, FLOOR],
        goals=[
            Goal("faster", 20, Versus("go")),
            Goal("within", 1.3, Versus("minimal")),
            Goal("faster", 7, Versus("go"), threads=2),
            COLLECTOR_KEEPS_UP,
        ],
        threads=(1, 2),
        headline=True,
    ),
    Row(
        "ping-pong-timed",
        "ping-pong under a timeout on the real clock",
        [time_per("message", 2)],
        triangle,
        [RAMIE],
        goals=[Goal("within", 1.05, Versus(row="ping-pong"), threads=n) for n in (1, 2)],
        threads=(1, 2),
    ),
    short_job("short-job", f"a job of {JOB_MESSAGES} messages"),
    short_job(
        "short-job-timed",
        f"a job of {JOB_MESSAGES} messages under timeout(1s)",
        *(Goal("within", 1.1, Versus(row="short-job"), threads=n) for n in (1, 2)),
    ),
    Row(
        "ping-pong-stackful",
        "ping-pong between two ordinary functions, each on a machine stack",
        [time_per("message", 2)],
        triangle,
        [STACKFUL, BOOST_FIBER],
        goals=[Goal("faster", 3, Versus("boost-fiber"))],
        threads=(1, 2),
        workload="ping-pong",
    ),
    Row(
        "pipeline",
        f"a source, {RELAYS} relays and a sink",
        [time_per("hop", RELAYS + 1)],
        lambda count: triangle(count) + RELAYS * count,
        [RAMIE, BY_HAND, *RIVALS, MINIMAL],
        goals=[
            Goal("faster", 12, Versus("go")),
            Goal("faster", 7, Versus("go"), threads=2),
            COLLECTOR_KEEPS_UP,
        ],
        threads=(1, 2),
        size=RELAYS,
        headline=True,
    ),
    Row(
        "select",
        "one reader selects over two rendezvous channels",
        [time_per("message", 2)],
        lambda count: 3 * triangle(count),
        [RAMIE, GO],
        unable={BOOST_FIBER: NO_SELECT, ASIO: "its select can lose a value", OS_THREADS: NO_SELECT},
        goals=[Goal("faster", 6, Versus("go"))],
        threads=(1, 2),
        headline=True,
    ),
    timed_read("select-after", "select(in.read(), after(1s))"),
    timed_read(
        "timeout-read",
        "timeout(1s, in.read())",
        *(Goal("within", 1.1, Versus(row="select-after"), threads=n) for n in (1, 2)),
    ),
    Row(
        "yield",
        "two fibres yield until it is their turn",
        [time_per("turn", 2)],
        lambda count: 2 * count,
        [RAMIE, BY_HAND, *RIVALS],
        unable={MINIMAL: "has no yield"},
    ),
    Row(
        "call",
        "a subroutine that could wait, and does not",
        [time_per("call and return")],
        triangle,
        [RAMIE, BY_HAND, *RIVALS, MINIMAL],
        lead="",  # the rivals make a plain call
    ),
]
