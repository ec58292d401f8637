"""Types and constants, by name from the debug information, or from an object's vtable."""

from __future__ import annotations

import re

import gdb

from .caches import for_the_program
from .memory import PAGE, WORD, c_string, number_at, printable


class Missing(gdb.GdbError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"ramie: there is no debug information for {what}.\n"
            "Compile the ramie library with -g, as well as your own code, and do not strip the "
            "program.\nOr else it has not loaded ramie, or this script is of another version.")
        self.what = what


class Layout:
    """Where the members of a class are, those of its bases and anonymous unions included."""

    def __init__(self, of: gdb.Type) -> None:
        self.type = of.strip_typedefs().unqualified()
        self.name = re.sub(r"^ramie::detail::|<.*", "", self.type.name or "")
        self.members: dict[str, tuple[int, gdb.Type]] = {}
        self.bases: list[tuple[int, Layout]] = []  # the nearest first
        for field in self.type.fields():
            if getattr(field, "bitpos", None) is None:  # it is static
                continue
            offset = field.bitpos // 8
            if field.name and not field.is_base_class:
                self.members[field.name] = (offset, field.type)
                continue
            part = Layout(field.type)
            for name, (inner, its_type) in part.members.items():
                self.members.setdefault(name, (offset + inner, its_type))
            if field.is_base_class:
                self.bases += [(offset + inner, base) for inner, base in [(0, part), *part.bases]]

    @for_the_program
    def find(self, path: str) -> tuple[int, gdb.Type, int]:
        """The offset, type and size of a member such as `registration.older`."""
        first, _, rest = path.partition(".")
        if first not in self.members:
            raise Missing(f"{self.type.name}::{first}")
        offset, its_type = self.members[first]
        if not rest:
            return offset, its_type, its_type.sizeof
        inner, last, size = Layout(its_type).find(rest)
        return offset + inner, last, size

    def at(self, start: int, path: str) -> int:
        return start + self.find(path)[0]

    def get(self, start: int, path: str) -> int:
        """A number or a pointer, which may be wrapped in an atomic or a smart pointer."""
        offset, _, size = self.find(path)
        return number_at(start + offset, min(size, WORD))

    def elements(self, start: int, path: str) -> range:
        """The addresses of the elements of a vector."""
        vector, its_type, _ = self.find(path)
        size = its_type.strip_typedefs().template_argument(0).sizeof
        return range(number_at(start + vector), number_at(start + vector + WORD), size)

    @for_the_program
    def constant(self, name: str) -> int:
        try:
            return int(gdb.Value(0).cast(self.type.pointer()).dereference()[name])
        except gdb.error:
            raise Missing(f"{self.type.name}::{name}") from None


@for_the_program
def type_named(name: str) -> gdb.Type:
    try:
        return gdb.lookup_type("ramie::" + name)
    except gdb.error:
        raise Missing("ramie::" + name) from None


@for_the_program
def layout(name: str) -> Layout:
    return Layout(type_named("detail::" + name))


@for_the_program
def enumerator(enum: str, value: int) -> str:
    return str(gdb.Value(value).cast(type_named(enum))).rpartition("::")[2]


def variable(name: str) -> gdb.Value:
    name = "ramie::detail::" + name
    symbol = gdb.lookup_global_symbol(name) or gdb.lookup_static_symbol(name)
    if symbol is None:
        raise Missing(name)
    return symbol.value(gdb.selected_frame()) if symbol.needs_frame else symbol.value()


def check_library() -> None:
    """A program's own debug information has some of ramie's types, but never this variable."""
    variable("directory::newest")
    if "__cxx11" not in str(layout("identity").find("name")[1].strip_typedefs()):
        raise gdb.GdbError("ramie: this script reads only programs that use libstdc++.")


def wait_mode(name: str) -> int:
    return layout("directory").constant(name)


def tidy(name: str) -> str:
    name = re.sub(r"(\(anonymous namespace\)|\{anonymous\})::", "", name)
    return name.replace(
        "std::__cxx11::basic_string<char, std::char_traits<char>, std::allocator<char> >",
        "std::string")


@for_the_program
def type_name(type_info: int) -> str:
    mangled = c_string(number_at(type_info + WORD)).lstrip("*")
    if not re.fullmatch(r"[\w$.\x80-\U0010ffff]+", mangled):
        return "?"
    try:
        said = gdb.execute(f"demangle -l c++ _ZTS{mangled}", to_string=True) or ""
    except gdb.error:
        said = mangled
    return printable(tidy(said.strip().removeprefix("typeinfo name for ")))


def class_name(start: int) -> str:
    """The class of an object that has a vtable. This needs no debug information."""
    return type_name(number_at(number_at(start) - WORD))


@for_the_program
def class_defining(function: str, vtable: int) -> Layout | None:
    """The class whose virtual `function` is in a vtable. gdb's own way to a dynamic type is by its
    name, which the demangler and the compilers spell differently for most templates."""
    slot = vtable
    while number_at(slot) >= PAGE:  # the next vtable begins with an offset
        block = gdb.selected_inferior().progspace.block_for_pc(number_at(slot))
        while block and block.superblock and not block.superblock.is_static:
            block = block.superblock
        symbol = block.function if block else None
        if symbol and symbol.type and re.search(rf"::{function}[([]", symbol.name):
            return Layout(symbol.type.fields()[0].type.target())
        slot += WORD
    return None
