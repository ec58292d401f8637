"""Which fibre a thread is running, and the plain calls on its machine stack."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

import gdb

from .frames import Place, function_name
from .layouts import layout, variable
from .memory import printable

MOST_CALLS = 200
WAY_INTO_A_FRAME = (r"ramie::detail::(hand_entry::|hand_frame_head::|frame_ptr::|worker::resume_)"
                    r"|std::\w+::coroutine_handle<")


class Run(NamedTuple):
    """What a worker's thread is doing."""

    thread: gdb.InferiorThread
    worker: int
    fibre: int
    calls: list[Place]  # those above the worker's loop, callee first


def run_of(thread: gdb.InferiorThread) -> Run | None:
    former, former_frame = gdb.selected_thread(), gdb.selected_frame()
    try:
        thread.switch()
        calls, loop = calls_above_loop()
        worker = local(loop, "this") or int(variable("this_worker"))
        if not worker:
            return None
        # In the middle of a scheduler's request, `running_` may be the next fibre already.
        fibre = local(loop, "current") or layout("worker").get(worker, "running_")
        return Run(thread, worker, fibre, calls)
    except gdb.error:  # it is not stopped, or gdb cannot find thread-local variables
        return None
    finally:
        former.switch()
        former_frame.select()


def local(frame: gdb.Frame | None, name: str) -> int:
    """Gives 0 if the variable is optimised out."""
    with suppress(ValueError, gdb.error):
        return int(frame.read_var(name)) if frame else 0
    return 0


def calls_above_loop() -> tuple[list[Place], gdb.Frame | None]:
    """Also gives the loop, which is out of reach below a stackful call or a deep recursion."""
    calls: list[Place] = []
    frame: gdb.Frame | None = gdb.newest_frame()
    while frame and len(calls) < MOST_CALLS:
        name, line = frame.name() or "??", frame.find_sal()
        if name.startswith("ramie::detail::worker::loop<"):
            return calls, frame
        if not re.match(WAY_INTO_A_FRAME, name):
            site = f"{printable(line.symtab.filename)}:{line.line}" if line.symtab else ""
            calls.append(Place(printable(function_name(name)), site))
        frame = frame.older()
    return calls + ([Place("...", "")] if frame else []), None


def is_call_of(call: Place, frame: Place) -> bool:
    """It is not if the frame is being destroyed, or has returned and left its caller on top."""
    called = call.title.split("::")[-1]
    if frame.pc is not None:
        return called == "resume"
    return called in (frame.title.split("::")[-1], "operator()")
