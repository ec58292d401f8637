"""Runs a peer's program once and checks its answer, as bench/README.md lays down."""

import json
import os
import signal
import subprocess
from collections.abc import Collection, Mapping, Sequence

TIME_LIMIT = 300


class Failure(Exception):
    """The program crashed, hung or gave a wrong answer."""


def ask(command: Sequence[str], environment: Mapping[str, str], cpus: Collection[int]) -> str:
    """Gives what the command prints when it is confined to these CPUs."""
    try:
        done = subprocess.run(
            command,
            env={**os.environ, **environment},
            preexec_fn=lambda: os.sched_setaffinity(0, cpus),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=TIME_LIMIT,
        )
    except subprocess.TimeoutExpired:
        raise Failure(f"no answer in {TIME_LIMIT} s") from None
    if status := done.returncode:
        ending = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise Failure(": ".join([str(ending), *done.stderr.strip().splitlines()[:1]]))
    return done.stdout


def read_answer(output: str, keys: Collection[str], checksum: int) -> dict[str, float]:
    """Gives the time and the named figures, if the checksum is the right one."""
    try:
        answer = json.loads(output)
        given = answer["checksum"]
        figures = {key: float(answer[key]) for key in ("seconds", *keys)}
    except KeyError as key:
        raise Failure(f"the answer lacks {key}") from None
    except (ValueError, TypeError):
        raise Failure(f"not an answer: {output[:60]!r}") from None
    if given != checksum % 2**64:
        raise Failure(f"wrong checksum: {given}, not {checksum % 2**64}")
    if not all(value > 0 for value in figures.values()):
        raise Failure(f"a figure is not positive: {figures}")
    return figures
