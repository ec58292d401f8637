"""Prints ends, tasks and handles. Each holds one pointer, from which its text is made."""

from __future__ import annotations

import re
from contextlib import suppress

import gdb

from .channels import channel_phrase, channel_state
from .fibres import census, fibre_title
from .frames import places
from .layouts import check_library, enumerator, layout
from .waits import fibre_state


def end_text(kind: str, core: int) -> str:
    return ", ".join([f"{kind} of {channel_phrase(core)}", *channel_state(core)])


def task_text(kind: str, frame: int) -> str:
    place = next(places(frame))
    return f"{kind} of {place._replace(pc=None)}, not started"


def handle_text(kind: str, fibre: int) -> str:
    if fibre in census().ids:
        running = dict.fromkeys(census().busy.values())  # a printer must not switch threads
        return f"{kind} of {fibre_title(fibre)}, {fibre_state(fibre, running)}"
    if layout("fibre").get(fibre, "joiners") != layout("wait_queue").constant("ring_bit"):
        return f"{kind} of a fibre that is starting or ending"
    ending = enumerator("detail::fibre_exit", layout("fibre").get(fibre, "remains.exit"))
    return f"{kind} of {fibre_title(fibre)}, {ending}"


PRINTERS = {
    "reader": ("core_", end_text),
    "writer": ("core_", end_text),
    "task": ("frame_.word_", task_text),
    "handle": ("fibre_.fibre_", handle_text),
}


class Printer:
    def __init__(self, kind: str, value: gdb.Value) -> None:
        self.kind, self.value = kind, value

    def to_string(self) -> str:
        path, text_of = PRINTERS[self.kind]
        try:
            member = self.value
            for name in path.split("."):
                member = member[name]
            pointer = int(member)
            return text_of(self.kind, pointer) if pointer else f"empty {self.kind}"
        except (gdb.error, gdb.GdbError) as error:  # it may not have been constructed yet
            return f"<{self.kind}: {error}>"


def find_printer(value: gdb.Value) -> Printer | None:
    found = re.fullmatch(r"ramie::(\w+)<.*>", value.type.strip_typedefs().tag or "")
    if found and found[1] in PRINTERS:
        with suppress(gdb.GdbError):  # gdb's own way is better than a complaint for each value
            check_library()
            return Printer(found[1], value)
    return None
