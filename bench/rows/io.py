"""Whole programs on real files and sockets."""

from bench.driver.model import Figure, Goal, Peer, Row, Versus, time_per, triangle
from bench.driver.peers import RAMIE
from bench.driver.programs import Bazel, Driving, Go, Script
from bench.rows.real_work import rounds_for

WORD_TIMER = Script("bench/peers/wordfreq.py")
WORDFREQ = Peer("ramie", "subject", Driving(WORD_TIMER, Bazel("//examples:wordfreq")))
COREUTILS = Peer("coreutils", "rival", WORD_TIMER)
GO_WORDFREQ = Peer("go", "rival", Driving(WORD_TIMER, Go("bench/peers/go_wordfreq")))
WORDS = 31_000_000

CLIENT = Bazel("//bench/peers:line_client")
LINE_SERVER = Peer("ramie", "subject", Driving(CLIENT, Bazel("//examples:line_server")))
GO_LINE_SERVER = Peer("go", "rival", Driving(CLIENT, Go("bench/peers/go_line_server")))
ECHO = Peer("ramie", "subject", Driving(CLIENT, Bazel("//bench/peers:echo")))
GO_ECHO = Peer("go", "rival", Driving(CLIENT, Go("bench/peers/go_echo")))
BUSY_ECHO = Peer("ramie", "subject", Driving(CLIENT, Bazel("//bench/peers:busy_echo")))
GO_BUSY_ECHO = Peer("go", "rival", Driving(CLIENT, Go("bench/peers/go")))
QUIET_RATE = 750


def wordfreq_memory(name: str, words: int, *goals: Goal) -> Row:
    return Row(
        name,
        f"wordfreq counts {words:,} words",
        [Figure("megabytes", "peak resident MB")],
        lambda _: words,
        [WORDFREQ],
        goals=goals,
        size=words,
        count=1,
        fixed=True,
    )


def line_server(label: str, connections: int, requests: int, *goals: Goal) -> Row:
    return Row(
        f"line-server-{label}",
        f"the line server answers on {connections:,} loopback connection{'s' * (connections > 1)}",
        [
            time_per("request", connections),
            Figure("cpu", "ns of the server's CPU per request", connections),
            Figure("megabytes", "resident MB of the server"),
        ],
        lambda count: count * connections,
        [LINE_SERVER, GO_LINE_SERVER],
        goals=goals,
        threads=(1, 2),
        workload="line-server",
        size=connections,
        count=requests,
        fixed=True,
    )


def echo(label: str, connections: int, requests: int, workload: str = "echo") -> Row:
    how = ", 16 requests at a time" * (workload != "echo")
    return Row(
        f"echo-{label}",
        f"an echo serves {connections:,} loopback connection{'s' * (connections > 1)}{how}",
        [time_per("request", connections)],
        lambda count: count * connections,
        [ECHO, GO_ECHO],
        threads=(1, 2),
        workload=workload,
        size=connections,
        count=requests,
        fixed=True,
    )


def idle_arm(kind: str, what: str, *goals: Goal) -> Row:
    return Row(
        f"select-idle-{kind}",
        f"a select reads a channel, beside {what} that never comes",
        [time_per("message")],
        triangle,
        [RAMIE],
        goals=goals,
    )


ROWS = [
    Row(
        "wordfreq",
        "the words of a 200 MB text are counted and ranked",
        [time_per("word", WORDS)],
        lambda _: WORDS,
        [WORDFREQ, GO_WORDFREQ, COREUTILS],
        goals=[
            Goal("faster", bound, Versus(peer), threads=threads)
            for peer, bound in (("coreutils", 5), ("go", 1))
            for threads in (1, 2)
        ],
        threads=(1, 2),
        size=WORDS,
        count=1,
        fixed=True,
    ),
    wordfreq_memory("wordfreq-memory-20mb", WORDS // 10),
    wordfreq_memory(
        "wordfreq-memory-200mb", WORDS, Goal("within", 1.05, Versus(row="wordfreq-memory-20mb"))
    ),
    idle_arm("shared", "a value of a shared channel"),
    # One system call would take several times as long as the whole select.
    idle_arm("signal", "a signal", Goal("within", 2, Versus(row="select-idle-shared"))),
    line_server("1", 1, 10_000),
    line_server("10k", 10_000, 10, *(Goal("faster", 1, Versus("go"), threads=n) for n in (1, 2))),
    echo("1", 1, 20_000),
    echo("100", 100, 500),
    echo("10k", 10_000, 10),
    echo("pipelined", 100, 16 * 500, "pipelined-echo"),
    Row(
        "quiet-server",
        f"the line server answers {QUIET_RATE} requests a second on one loopback connection",
        [Figure("load", "% of a core used by the server")],
        lambda count: count,
        [LINE_SERVER, GO_LINE_SERVER],
        goals=[Goal("faster", 1, Versus("go"), threads=2)],
        lead="",  # it would bind one thread as well
        threads=(1, 2),
        size=QUIET_RATE,
        count=2 * QUIET_RATE,
        fixed=True,
    ),
    Row(
        "busy-echo",
        "an echo's round trip beside eight busy pipelines; about 200 µs a step",
        [
            Figure("p99", "99th percentile µs"),
            Figure("median", "median µs"),
            Figure("step", "µs per step of the pipelines"),
        ],
        lambda _: 1,  # the client checks each reply, and may stop short of the count
        [BUSY_ECHO, GO_BUSY_ECHO],
        goals=[Goal("faster", 1, Versus("go"), threads=n) for n in (1, 2)],
        lead="",  # it would bind the other two figures as well
        threads=(1, 2),
        size=rounds_for(200),
        count=500,
        fixed=True,
    ),
]
