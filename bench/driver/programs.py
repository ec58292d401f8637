"""The kinds of program that can speak for a peer, and how each is built."""

import functools
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).absolute().parents[2]
CACHE = ROOT / ".cache" / "bench"
CLANG = "clang++-19"

Command = tuple[str, ...]


@dataclass(frozen=True)
class Bazel:
    """A cc_binary, built optimised with a configuration from .bazelrc if one is named."""

    target: str
    config: str = ""
    needs_header: str = ""
    needs_library: str = ""

    def missing(self) -> str:
        if self.config == "gcc" and not shutil.which("g++"):
            return "g++ is not installed"
        if self.config == "gc" and not _has_header("gc/gc.h"):
            return "libgc-dev is not installed"
        if self.needs_header and not _has_header(self.needs_header):
            return f"<{self.needs_header}> is not installed"
        if self.needs_library and not _has_library(self.needs_library):
            return f"{self.needs_library} is not installed"
        return ""


@dataclass(frozen=True)
class Go:
    """A folder of Go files, given from the root of the repository."""

    folder: str

    def missing(self) -> str:
        return "" if newest_go() else "Go is not installed"


@dataclass(frozen=True)
class Script:
    """A Python file, given from the root of the repository."""

    path: str
    needs_module: str = ""

    def missing(self) -> str:
        if self.needs_module and not importlib.util.find_spec(self.needs_module):
            return f"the Python module {self.needs_module} is not installed"
        return ""


@dataclass(frozen=True)
class Driving:
    """A program that measures another from outside, and finds its path in SUBJECT."""

    driver: Bazel | Go | Script
    subject: Bazel | Go

    def missing(self) -> str:
        return self.driver.missing() or self.subject.missing()


Program = Bazel | Go | Script | Driving


def build(programs: Iterable[Program]) -> dict[Program, Command]:
    """Builds the programs and gives the command that starts each."""
    commands: dict[Program, Command] = {}
    by_config: dict[str, list[Bazel]] = {}
    wanted = list(programs)
    pairs = [program for program in wanted if isinstance(program, Driving)]
    wanted += [part for pair in pairs for part in (pair.driver, pair.subject)]
    for program in dict.fromkeys(wanted):
        if isinstance(program, Bazel):
            by_config.setdefault(program.config, []).append(program)
        elif isinstance(program, Go):
            binary = str(CACHE / program.folder.replace("/", "-"))
            _tool(newest_go(), "build", "-buildvcs=false", "-o", binary, cwd=ROOT / program.folder)
            commands[program] = (binary,)
        elif isinstance(program, Script):
            commands[program] = (sys.executable, str(ROOT / program.path))

    for config, binaries in by_config.items():
        flags = ["--config=opt", "--ui_event_filters=-info"]
        flags += [f"--config={config}"] if config else []
        flags += [] if sys.stderr.isatty() else ["--noshow_progress"]
        _tool("bazel", "build", *flags, "--show_result=0", *(each.target for each in binaries))
        folder = Path(_tool("bazel", "info", *flags, "bazel-bin"))
        for each in binaries:
            commands[each] = (str(folder / each.target.lstrip("/").replace(":", "/")),)

    for pair in pairs:
        commands[pair] = ("env", f"SUBJECT={commands[pair.subject][0]}", *commands[pair.driver])
    return commands


@functools.cache
def newest_go() -> str:
    """The newest `go` on the PATH or in .cache/go, or "" if there is none."""
    folders = [*os.get_exec_path(), str(ROOT / ".cache" / "go" / "bin")]
    found = filter(None, (shutil.which("go", path=folder) for folder in folders))
    return max(found, key=_go_version, default="")


def _go_version(go: str) -> list[int]:
    said = subprocess.run([go, "env", "GOVERSION"], capture_output=True, text=True).stdout
    return [int(number) for number in re.findall(r"\d+", said)]


def _tool(*command: str, cwd: Path = ROOT) -> str:
    return subprocess.check_output(command, cwd=cwd, stdin=subprocess.DEVNULL, text=True).strip()


def _has_header(header: str) -> bool:
    probe = f"#if !__has_include(<{header}>)\n#error\n#endif\n".encode()
    check = subprocess.run([CLANG, "-E", "-xc++", "-"], input=probe, capture_output=True)
    return check.returncode == 0


def _has_library(file: str) -> bool:
    return Path(_tool(CLANG, f"-print-file-name={file}")).is_absolute()
