"""Usage: outline.py FOLDER

Writes Doxygen's input there: the public declarations of the headers with their comments, and the
front page with its links. It runs in the root of the tree. It fails, with the file and line, on a
public name that has no comment or that the front page lacks.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from declarations import Declaration, Header, blank_brackets

NOT_THE_LIBRARY = ("bazel-", ".", "bench", "build", "dist", "examples", "tests")
PUBLIC_MACRO = re.compile(r"RAMIE_(BEGIN|AWAIT|END|VERSION\w*)")
# Users derive from these, and so have their protected members.
BASES_FOR_USERS = ("continuation", "continuation_of", "copyable")
# These bases in `detail` have nothing for users.
BASES_FOR_THE_LIBRARY = ("frame_base", "copyable_frame")
# This is in `detail` only so that argument-dependent look-up finds it. A table cannot hold its
# name, so the front page links to an anchor.
PIPE = "operator|"

DETAIL = r"(?:::)?(?:ramie::)?detail::"
# What a signature shows in place of what a user never writes.
REWRITES = (
    (r"(, )?(std::source_location|site) \w+ = (std::source_location|site)::current\(\)", ""),
    (rf"(\b(?:using|concept) \w+ = ).*(?:{DETAIL}|requires).*", r"\1unspecified"),
    (rf"^([\w: ]*) = {DETAIL}.*", r"\1"),
    (rf"{DETAIL}unknown", "deduced"),
    (rf", {DETAIL}expression_scope&& \w+ = {{}}", ""),
    (rf"(?:{DETAIL}(?:\w+_(?:arm|request|awaiter|next)|activation)|\brequest)\b(<[^()]*>)? ",
     "auto "),
    (rf"{DETAIL}executor_api", "scheduler_or_pool"),
    (DETAIL, ""),
    (r"\[\[nodiscard\]\] ", ""),
)

Namespaces = dict[str, list[Declaration]]


def gather(declarations: list[Declaration], scope: str, into: Namespaces) -> None:
    for each in declarations:
        if each.kind == "namespace":
            gather(each.members or [], f"{scope}::{each.name}".strip(":"), into)
        elif each.kind == "macro":
            if PUBLIC_MACRO.fullmatch(each.name):
                into.setdefault("", []).append(each)
        elif scope.startswith("ramie") and "::" not in each.name:
            home = "ramie" if each.name == PIPE else scope
            into.setdefault(home, []).append(each)


def identity(declared: Declaration) -> str:
    """Is the same for a declaration and its definition, and differs between overloads."""
    if declared.kind != "function":
        return declared.name
    return re.sub(r"\[\[nodiscard\]\] | = [^,)>]+", "", declared.text)


def merged(declarations: list[Declaration]) -> list[Declaration]:
    """Makes one of each name that is declared several times."""
    known: dict[str, Declaration] = {}
    for each in declarations:
        other = known.setdefault(identity(each), each)
        if other is each:
            continue
        main, rest = (each, other) if each.members is not None else (other, each)
        main.comment = max(main.comment, rest.comment, key=len)
        if rest.kind == "class" and " = " in rest.text:  # only this has the default arguments
            head, _, tail = main.text.rpartition(f"class {main.name}")
            if special := re.fullmatch("<(.*)>", tail):
                main.comment = main.comment and main.comment + ["", f"It is used as `{main.name}"
                                                                f"<{special[1]}>`."]
            main.text = rest.text + ("" if special else tail)
        known[identity(each)] = main
    return [each for each in known.values() if each.kind != "class" or each.members is not None]


def split_bases(text: str) -> tuple[str, list[str]]:
    """Gives the head of a class, and its public bases."""
    top = blank_brackets(text)
    bases = [text[found.start(1):found.end(1)] for found in re.finditer(r"[:,] ([^,]+)", top)]
    default = "struct " in top
    return text[:top.find(" : ")] if bases else text, [
        base.removeprefix("public ") for base in bases
        if base.startswith("public ") or (default and not base.startswith(("private", "protected")))
    ]


def inherited(base: str, detail: dict[str, Declaration]) -> Iterator[Declaration]:
    """Gives the members that a class has from a base in `detail`."""
    name = re.sub(rf"{DETAIL}|<.*", "", base)
    if name in BASES_FOR_THE_LIBRARY or name not in detail:
        return
    # A base may have members for a T that is void, and others for one that is not.
    holds, fails = " requires(!std::is_void_v<T>)", " requires std::is_void_v<T>"
    task = "task<T>"
    if base.endswith("<void>"):
        holds, fails, task = fails, holds, "task<>"
    for each in detail[name].members or []:
        if each.name not in (name, f"~{name}", "operator=") and fails not in each.text:
            yield replace(each, text=each.text.replace(holds, "").replace("task<T>", task))
    for further in split_bases(detail[name].text)[1]:
        yield from inherited(further, detail)


def public(declarations: list[Declaration], detail: dict[str, Declaration]) -> list[Declaration]:
    """Leaves out what is not for users, and gives each class the members of its hidden bases."""
    shown = []
    for each in merged(declarations):
        if " ".join(each.comment).startswith("For the library"):
            continue
        members = list(each.members or [])
        if each.kind == "class":
            head, bases = split_bases(each.text)
            for base in [base for base in bases if re.match(DETAIL, base)]:
                members += inherited(base, detail)
                bases.remove(base)
            listed = ", ".join(f"public {base}" for base in bases)
            each = replace(each, text=f"{head} : {listed}" if bases else head)
        seen = ("public", "protected") if each.name in BASES_FOR_USERS else ("public",)
        members = [member for member in members if member.access in seen]
        shown.append(replace(each, members=public(members, detail)))
    return shown


def uncommented(declarations: list[Declaration], scope: str) -> Iterator[str]:
    for each in declarations:
        name = f"{scope}::{each.name}".strip(":")
        if not any(each.comment):
            yield f"{each.place}: {name} has no comment"
        yield from uncommented(each.members or [], name)


def documentation(comment: list[str]) -> str:
    """Escapes whatever Doxygen would take for a command or for HTML, except in code or quotes."""
    lines = []
    is_code = False
    for before, line in zip([""] + comment, comment):
        if line and is_code != (line.startswith("  ") and (is_code or not before)):
            is_code = not is_code
            lines.append("\\code" if is_code else "\\endcode")
        lines.append(line[2:] if is_code else line)
    text = "\n".join(lines + ["\\endcode"] * is_code)
    text = re.sub(r'(\\code.*?\\endcode|`[^`]*`|"[^"\n]*")|[\\@<>&#%]',
                  lambda found: found[1] or f"\\{found[0]}", text, flags=re.DOTALL)
    return "".join(f"/// {line}\n" for line in text.splitlines())


def source(declared: Declaration) -> str:
    text = declared.text
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text)
    members = declared.members or []
    if declared.kind == "class":
        text += " {\n" + "".join(f"{each.access}:\n{source(each)}" for each in members) + "}"
    elif declared.kind == "enum":
        text = text.partition(" : ")[0] + " {\n" + "".join(map(source, members)) + "}"
    text = {"macro": f"#define {text}", "enumerator": f"{text},"}.get(declared.kind, f"{text};")
    anchor = "///\n/// \\anchor pipe_operator\n" if declared.name == PIPE else ""
    return f"{documentation(declared.comment)}{anchor}{text}\n\n"


def namespace_source(scope: str, declarations: list[Declaration]) -> str:
    body = "".join(map(source, declarations))
    if not scope:
        heading = "/// \\defgroup macros Macros\n/// The macros of `<ramie/ramie.h>`.\n"
        return f"{heading}/// @{{\n\n{body}/// @}}\n\n"
    name = scope.rpartition("::")[2]
    places = (f"{name}/{name}.h", f"interop/{name}.h")
    header = next((place for place in places if Path(place).exists()), "ramie.h")
    return f"/// The names of `<ramie/{header}>`.\nnamespace {scope} {{\n\n{body}}}\n\n"


def front_page(shown: Namespaces, faults: list[str]) -> str:
    """Links the names in the last column of each table. The first may name their namespace."""
    path = Path(__file__).with_name("front_page.md")
    unlisted = {f"{scope}::{each.name}".strip(":"): each.place
                for scope, declarations in shown.items() for each in declarations}
    lines = path.read_text(encoding="utf-8").splitlines()
    for index, line in enumerate(lines):
        if not (row := re.fullmatch(r"(\| (.*?) \|(?:.* \|)?) (`.*`) \|", line)):
            continue
        scope = f"ramie::{row[2].strip('`')}" if row[2].startswith("`") else "ramie"
        links = []
        for name in re.findall("`(.*?)`", row[3].replace("\\|", "|")):
            target = name if name.isupper() else f"{scope}::{name}"
            if not unlisted.pop(target, None):
                faults.append(f"{path}:{index + 1}: {target} is not public, or is listed twice")
            links.append('\\ref pipe_operator "operator"\\|' if name == PIPE else
                         f'\\ref {target} "{name}"')
        lines[index] = f"{row[1]} {', '.join(links)} |"
    faults += [f"{place}: {name} is not listed in {path}" for name, place in unlisted.items()]
    return "\n".join(lines) + "\n"


def main() -> None:
    found: Namespaces = {}
    for folder in sorted(Path().iterdir()):
        if not folder.name.startswith(NOT_THE_LIBRARY):
            for path in sorted(folder.rglob("*.h")):
                gather(Header(path).read(), "", found)
    detail = {each.name: each for each in found["ramie::detail"] if each.members is not None}
    shown = {scope: public(declarations, detail) for scope, declarations in found.items()
             if "detail" not in scope.split("::")}

    faults = [fault for scope in shown for fault in uncommented(shown[scope], scope)]
    outline = "".join(namespace_source(scope, shown[scope]) for scope in shown)
    output = Path(sys.argv[1])
    output.mkdir(parents=True, exist_ok=True)
    (output / "outline.h").write_text(outline, encoding="utf-8")
    (output / "front_page.md").write_text(front_page(shown, faults), encoding="utf-8")
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
