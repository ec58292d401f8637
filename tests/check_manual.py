#!/usr/bin/env python3
"""Compiles and runs the code in the manual. docs/contributing.md gives the convention.

    check_manual.py extract PAGE             print one C++ source with all of the page's code
    check_manual.py run [PAGE PROGRAM]...    run each block, given what that source compiled to
"""

import difflib
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)
INCLUDE = re.compile(r"^#include .*$", re.MULTILINE)
MAIN = re.compile(r"^int main\((.*?)\)", re.MULTILINE)
OPTIONS = {"main", "fibre", "norun", "gc", "synopsis"}
NOT_IN_THIS_BUILD = 77
SECONDS_PER_BLOCK = 30


@dataclass
class Block:
    """One fenced block of C++."""

    page: str
    line: int  # of its opening fence
    options: set[str]
    code: str
    output: str | None = None

    @property
    def runs(self) -> bool:
        has_entry = self.options & {"main", "fibre"} or MAIN.search(self.code)
        return bool(has_entry) and "norun" not in self.options

    def guarded(self, text: str) -> str:
        return f"#ifdef RAMIE_MEMORY_GC\n{text}\n#endif" if "gc" in self.options else text

    def definitions(self) -> str:
        """The block at namespace scope. What it runs becomes a function named main."""
        code = f'#line {self.line + 1} "{self.page}"\n' + INCLUDE.sub("", self.code)
        if "fibre" in self.options:
            return (
                f"ramie::task<> body() {{\n{code}co_return;\n}}\n"
                "int main() { ramie::run(body()); return 0; }"
            )
        if "main" in self.options:
            return f"int main() {{\n{code}return 0;\n}}"
        if MAIN.search(code):
            # Only the global main may fall off its end.
            before, _, after = code.rpartition("}")
            return before + "return 0; }" + after
        return code


def read_blocks(page: str) -> list[Block]:
    """The blocks of a page that are to be compiled, each with its expected output."""
    text = Path(page).read_text(encoding="utf-8")
    blocks: list[Block] = []
    for fence in FENCE.finditer(text):
        line = text.count("\n", 0, fence.start()) + 1
        language, *options = fence[2].split() or [""]
        content = textwrap.dedent(fence[3])
        if language in {"c++", "cc", "cxx"}:
            sys.exit(f"{page}:{line}: mark C++ as cpp, so that it is compiled")
        elif language == "cpp":
            if unknown := set(options) - OPTIONS:
                sys.exit(f"{page}:{line}: {sorted(unknown)} is not among {sorted(OPTIONS)}")
            blocks.append(Block(page, line, set(options), content))
        elif language == "output":
            if not blocks or not blocks[-1].runs or blocks[-1].output is not None:
                sys.exit(f"{page}:{line}: this output follows no block that runs")
            blocks[-1].output = content
    return [block for block in blocks if "synopsis" not in block.options]


def extract(page: str) -> str:
    """A program that runs the block whose line number is its argument.

    Each block opens a namespace inside the last, so it sees what came before and may redefine it.
    """
    blocks = read_blocks(page)
    if not blocks:
        return "int main() {}"
    parts = ["#include <ramie/ramie.h>", "#include <cstdlib>"]
    parts += [block.guarded(line) for block in blocks for line in INCLUDE.findall(block.code)]
    scope, cases = "", []
    for block in blocks:
        scope += f"::line_{block.line}"
        parts += [f"namespace line_{block.line} {{", block.guarded(block.definitions())]
        if block.runs:
            main = MAIN.search(block.code)
            arguments = "1, argv" if main and main[1] else ""
            cases.append(block.guarded(f"case {block.line}: return {scope}::main({arguments});"))
    parts += [
        "}" * len(blocks),
        "int main(int, char** argv) { switch (std::atoi(argv[1])) {",
        *cases,
        f"default: return {NOT_IN_THIS_BUILD}; }} }}",
    ]
    return "\n".join(parts)


def run_block(block: Block, program: str) -> str | None:
    """Runs a block in a process of its own, and says what was wrong, if anything."""
    try:
        result = subprocess.run(
            [program, str(block.line)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            timeout=SECONDS_PER_BLOCK,
        )
    except subprocess.TimeoutExpired:
        return f"did not end within {SECONDS_PER_BLOCK} s"
    if result.returncode == NOT_IN_THIS_BUILD and "gc" in block.options:
        return None
    if result.returncode != 0:
        return f"ended with status {result.returncode}"
    if block.output is None or block.output.rstrip() == result.stdout.rstrip():
        return None
    difference = difflib.unified_diff(
        block.output.splitlines(), result.stdout.splitlines(), "manual", "actual", lineterm=""
    )
    return "printed something else\n" + "\n".join(difference)


def run(pages: list[str], programs: list[str]) -> int:
    status = 0
    for page, program in zip(pages, programs, strict=True):
        for block in read_blocks(page):
            if block.runs and (problem := run_block(block, program)):
                print(f"{page}:{block.line}: {problem}")
                status = 1
    return status


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["extract", path]:
            print(extract(path))
        case ["run", *pairs]:
            sys.exit(run(pairs[::2], pairs[1::2]))
        case _:
            sys.exit(__doc__)
