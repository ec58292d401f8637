"""`info fibres` and `fibre bt`."""

from __future__ import annotations

import re
from itertools import chain, groupby
from typing import Iterator

import gdb

from .fibres import census, fibre_name, fibre_title
from .frames import Place, places, start_of, users_places
from .layouts import layout
from .memory import counted, quoted
from .threads import is_call_of
from .waits import fibre_state

MOST_LISTED = 10_000  # for each executor, without `all`
FIBRE_USAGE = "usage: fibre bt [ID], with an id from `info fibres`"


def fibre_stack(fibre: int) -> Iterator[Place]:
    """The library's own frames are left out, but for the top one of a stack that has no others."""
    frame = layout("fibre").get(fibre, "top")
    top, run = next(places(frame), None), census().running.get(fibre)
    calls = list(run.calls) if run else []
    if top and calls and is_call_of(calls[-1], top):  # it has moved on from its latest request
        calls[-1] = top._replace(site=calls[-1].site or top.site)
        frame = layout("hand_requests").get(start_of(frame), "caller_frame")
    elif top and not calls and not any(users_places(frame)):
        calls.append(top._replace(pc=None))
    return chain(calls, users_places(frame))


def fibre_line(fibre: int) -> str:
    name = ""
    try:
        name = quoted(fibre_name(fibre))
        text = fibre_state(fibre, census().running)
        if top := next(users_places(layout("fibre").get(fibre, "top")), None):
            # The site of one that is running is only that of its latest request.
            text += f", in {top._replace(site='') if fibre in census().running else top}"
    except gdb.MemoryError as error:
        text = f"damaged: {error}"
    return f"{census().ids[fibre]:<3}{name or ' -':<13} {text}"


class Command(gdb.Command):
    def invoke(self, argument: str, from_tty: bool) -> None:
        try:
            self.run(argument)
        except gdb.MemoryError as error:
            raise gdb.GdbError(f"ramie: the program's memory is damaged: {error}") from None

    def run(self, argument: str) -> None:
        raise NotImplementedError


class InfoFibres(Command):
    """List the fibres of every ramie scheduler and pool.
Usage: info fibres [all]

A line has the fibre's id, its name, its state or what it waits for, and its top frame. The current
thread's fibre is marked with *. Without `all`, a scheduler or pool shows its first 10,000 fibres
and those that are running."""

    def run(self, argument: str) -> None:
        if argument not in ("", "all"):
            raise gdb.GdbError("usage: info fibres [all]")
        everything = census()
        current = everything.current()
        if not everything.executors:
            print("There is no scheduler or pool.")
        for executor in everything.executors:
            print(f"{executor.title}: {counted(len(executor.fibres), 'live fibre')}")
            shown = [fibre for index, fibre in enumerate(executor.fibres)
                     if argument or index < MOST_LISTED or fibre in everything.running]
            for fibre in shown:
                print("*" if fibre == current else " ", fibre_line(fibre))
            if left := len(executor.fibres) - len(shown):
                print(f"  ... and {counted(left, 'more fibre')}; `info fibres all` lists them")


class FibreCommands(Command):
    """Look into one ramie fibre. `info fibres` lists them."""

    def run(self, argument: str) -> None:
        raise gdb.GdbError(FIBRE_USAGE)


class FibreBacktrace(Command):
    """Print the frames of a ramie fibre, callee first.
Usage: fibre bt [ID]

ID is from `info fibres`, and the default is the current thread's fibre. The stack of a running
fibre begins with the plain functions that its top frame has called."""

    def run(self, argument: str) -> None:
        fibre = self.choose(argument)
        print(f"{fibre_title(fibre)}, {fibre_state(fibre, census().running)}")
        depth = 0
        for place, alike in groupby(fibre_stack(fibre)):
            repeats = sum(1 for _ in alike)
            print(f"#{depth:<2} {place}" + (f", {repeats} deep" if repeats > 1 else ""))
            depth += repeats

    @staticmethod
    def choose(argument: str) -> int:
        if not re.fullmatch("[0-9]{0,18}", argument):
            raise gdb.GdbError(FIBRE_USAGE)
        if argument:
            wanted = int(argument)
            found = next((each for each, its in census().ids.items() if its == wanted), None)
            why = f"no live fibre has the id {argument}"
        else:
            found = census().current()
            why = "the current thread is running no fibre that gdb can see; give an id"
        if not found:
            raise gdb.GdbError(f"ramie: {why}. `info fibres` lists them.")
        return found


def add_commands() -> None:
    InfoFibres("info fibres", gdb.COMMAND_STATUS)
    FibreCommands("fibre", gdb.COMMAND_STACK, gdb.COMPLETE_NONE, True)
    FibreBacktrace("fibre bt", gdb.COMMAND_STACK)
