"""The frames of a spaghetti stack, named as rtl/request/frame_place.cc does."""

from __future__ import annotations

import re
from typing import Iterator, NamedTuple

from .caches import for_the_program
from .layouts import class_name, layout, tidy
from .memory import WORD, c_string, number_at, printable


def function_name(signature: str) -> str:
    """`task<> ns::f(int) const [T = int]` gives `ns::f`, and a lambda in it `ns::f::lambda`."""
    name = re.sub(r"\(anonymous class\)", "lambda", tidy(signature))
    found = re.search(r"\boperator(\(\)|[^\w (]+)", name)
    operator = found[0] if found else "operator"
    name = name.replace(operator, "operator")  # its sign may look like a bracket
    count = 1
    while count:  # takes the brackets out, from the inside
        name = re.sub(r"<lambda(\(\))?>|\(lambda[^()]*\)", "lambda", name)
        name, count = re.subn(r"\([^()]*\)|\[[^][]*]", "", name)
        if not count:
            name, count = re.subn(r"(?<!^void)<[^<>]*>", "", name)
    name = re.sub(r" (const|volatile|mutable|noexcept|&&?)(?!\w)", "", name)
    name = re.sub(r"^void<[^<>]*>", "", name).split()[-1] if name.strip() else "?"
    name = re.sub(r"\boperator\b", lambda _: operator, name)
    return re.sub(r"(lambda|\{lambda#\d+}|\$_\d+)::operator\(\)", "lambda", name)


class Place(NamedTuple):
    """Where a frame stands."""

    title: str
    site: str  # `file:line`, or empty
    pc: int | None = None

    def is_internal(self) -> bool:
        return self.title.startswith("ramie::detail::")

    def __str__(self) -> str:
        site = f" ({self.site})" if self.site else ""
        return self.title + site + ("" if self.pc is None else f", pc {self.pc}")


@for_the_program
def source_location(address: int) -> Place:
    """A std::source_location points at a file name, a function's signature and a line."""
    if not address:
        return Place("?", "")
    file, function = (c_string(number_at(address + i * WORD)) for i in (0, 1))
    line = number_at(address + 2 * WORD, 4)
    return Place(printable(function_name(function)), f"{printable(file)}:{line}")


def start_of(frame: int) -> int:
    return frame & ~layout("frame_ptr").constant("hand_written_bit")


def places(frame: int) -> Iterator[Place]:
    """Walks a stack from a frame_ptr. `frame_base` is at the same offset in both spellings."""
    by_hand = layout("hand_requests")
    seen = set()
    while frame and frame not in seen:
        seen.add(frame)
        start = start_of(frame)
        place = source_location(by_hand.get(start, "wait_site"))
        if start != frame:
            pc = number_at(by_hand.at(start, "pc"), 4, signed=True)
            place = Place(class_name(start), place.site, pc)
        yield place
        frame = by_hand.get(start, "caller_frame")


def users_places(frame: int) -> Iterator[Place]:
    return (place for place in places(frame) if not place.is_internal())
