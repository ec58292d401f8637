"""What the driver needs to know, and a reader wants to know, about this Linux machine."""

import os
import platform
import re
import subprocess
from collections import Counter
from pathlib import Path

from bench.driver.programs import CLANG, ROOT, newest_go


def cpus() -> list[int]:
    """The CPUs that this process may use: one of each core first, then their hyperthreads."""
    seen: Counter[str] = Counter()
    rank = {}
    for cpu in sorted(os.sched_getaffinity(0)):
        core = _read(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        rank[cpu] = seen[core]
        seen[core] += 1
    return sorted(rank, key=rank.__getitem__)


def memory_bytes(kind: str) -> int:
    """A line of /proc/meminfo."""
    return int(_find(rf"{kind}:\s*(\d+)", _read("/proc/meminfo"))) * 1024


def describe() -> dict[str, str]:
    version = r"(\d+\.\d+\.\d+)"
    boost = _find(r'define BOOST_LIB_VERSION "(.*)"', _read("/usr/include/boost/version.hpp"))
    tbb = _read("/usr/include/oneapi/tbb/version.h")
    facts = {
        "processor": _processor(),
        "CPUs": str(len(cpus())),
        "memory": f"{memory_bytes('MemTotal') / 1e9:.0f} GB",
        "system": _find(r'PRETTY_NAME="(.*)"', _read("/etc/os-release")),
        "kernel": _find(version, platform.release()),
        "clang": _find(version, _output(CLANG, "--version")),
        "g++": _find(version, _output("g++", "--version")),
        "Go": _find(r"go(\d\S*)", _output(newest_go() or "go", "version")),
        "oneTBB": ".".join(re.findall(r"define TBB_VERSION_M..OR (\d+)", tbb)),
        "Boost": boost.replace("_", "."),
        "commit": _output("git", "describe", "--always", "--dirty").strip(),
        "load before": f"{os.getloadavg()[0]:.1f}",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _processor() -> str:
    """A virtual machine gives several generations one name, so the family goes with it."""
    facts = _read("/proc/cpuinfo")
    name = _find(r"model name\s*: (.*)", facts) or platform.machine()
    family = _find(r"cpu family\s*: (\d+)", facts)
    return f"{name} (family {family})" if family else name


def _find(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    return found[1] if found else ""


def _read(path: str) -> str:
    return Path(path).read_text() if os.path.exists(path) else ""


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return ""
