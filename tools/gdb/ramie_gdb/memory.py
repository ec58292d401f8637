"""Numbers and text from the program's memory.

A gdb.Value is too slow for a million fibres, so objects are plain addresses in this package, and
their members are read from cached pages.
"""

from __future__ import annotations

import re

import gdb

from .caches import until_it_runs

WORD = 8
PAGE = 4096
LONGEST_TEXT = 300


@until_it_runs
def page(number: int) -> bytes:
    return bytes(gdb.selected_inferior().read_memory(number * PAGE, PAGE))


def read(address: int, size: int) -> bytes:
    start = address % PAGE
    data = page(address // PAGE)[start:start + size]
    return data if len(data) == size else data + read(address + len(data), size - len(data))


def number_at(address: int, size: int = WORD, signed: bool = False) -> int:
    return int.from_bytes(read(address, size), "little", signed=signed)


def c_string(address: int) -> str:
    text = b""
    while address and b"\0" not in text and len(text) < 16 * PAGE:
        text += read(address + len(text), PAGE - (address + len(text)) % PAGE)
    return text.partition(b"\0")[0].decode(errors="surrogateescape")


def printable(text: str) -> str:
    """One line that any terminal can show: other characters become escapes, as in C."""
    def escape(found: re.Match[str]) -> str:
        named = {'"': '\\"', "\\": "\\\\", "\n": "\\n"}.get(found[0])
        return named or "".join(f"\\x{b:02x}" for b in found[0].encode(errors="surrogateescape"))

    if text.isascii() or "UTF-8" in gdb.host_charset().upper():
        return re.sub('["\\\\\0-\x1f\x7f-\x9f\udc80-\udcff]', escape, text)
    return re.sub('["\\\\]|[^ -~]', escape, text)


def text_at(address: int, size: int) -> str:
    text = read(address, min(size, LONGEST_TEXT)).decode(errors="surrogateescape") if size else ""
    return printable(text) + ("..." if size > LONGEST_TEXT else "")


# clang leaves the standard library's strings out of the debug information, so these two go by
# libstdc++'s ABI.
def string_at(address: int) -> str:
    return text_at(number_at(address), number_at(address + WORD))


def string_view_at(address: int) -> str:
    return text_at(number_at(address + WORD), number_at(address))


def quoted(name: str) -> str:
    return f' "{name}"' if name else ""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")
