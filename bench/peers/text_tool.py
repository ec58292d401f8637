"""Times a filter or a copy on SIZE million generated lines, and checks all of its output.

The workload is "filter" or "copy", and then "-file" for files on both sides or "-pipe" for pipes.
The program is the one that SUBJECT names, or else `grep .` or `cat`.
"""

import json
import os
import random
import re
import string
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CACHE = Path(__file__).absolute().parents[2] / ".cache" / "bench"
LINES = 1_000_000
TOOLS = {"filter": ["grep", "."], "copy": ["cat"]}
ENVIRONMENT = {**os.environ, "LC_ALL": "C"}  # grep is at its fastest in this locale


def generate(text: Path, filtered: Path) -> None:
    """Writes lines of 50 bytes on average, of which a tenth are empty, and then the rest alone."""
    draw = random.Random(1)
    letters = "".join(draw.choices(string.ascii_lowercase + "     ", k=LINES + 100))
    lines = [
        letters[start:start + draw.randrange(10, 100)] + "\n" if draw.randrange(10) else "\n"
        for start in range(LINES)
    ]
    CACHE.mkdir(parents=True, exist_ok=True)
    text.write_text("".join(lines))
    filtered.write_text("".join(line for line in lines if line != "\n"))


def digest(files: list[Path]) -> bytes:
    return subprocess.check_output(["sh", "-c", 'cat "$@" | cksum', "sh", *files])


def peak_bytes(pid: int) -> int:
    """The rusage of a child would include the memory that it had as a copy of this process."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def between_files(command: list[str], parts: list[Path]) -> tuple[bytes, dict[str, float]]:
    with tempfile.TemporaryFile(dir=CACHE) as source, tempfile.TemporaryFile(dir=CACHE) as target:
        subprocess.run(["cat", *parts], stdout=source, check=True)
        source.seek(0)
        started = time.perf_counter()
        subprocess.run(command, stdin=source, stdout=target, env=ENVIRONMENT, check=True)
        seconds = time.perf_counter() - started
        target.seek(0)
        return subprocess.check_output(["cksum"], stdin=target), {"seconds": seconds}


def between_pipes(command: list[str], parts: list[Path]) -> tuple[bytes, dict[str, float]]:
    pipe = subprocess.PIPE
    started = time.perf_counter()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=ENVIRONMENT) as tool:
        assert tool.stdin
        with subprocess.Popen(["cksum"], stdin=tool.stdout, stdout=pipe) as summer:
            subprocess.run(["cat", *parts], stdout=tool.stdin, check=True)
            peak = peak_bytes(tool.pid)  # its input is still open, so it is still there
            tool.stdin.close()
            output = summer.communicate()[0]
    if tool.returncode:
        sys.exit(f"{command[0]} has failed")
    return output, {"seconds": time.perf_counter() - started, "megabytes": peak / 1e6}


def main() -> None:
    _, workload, _, size, _ = sys.argv
    job, _, way = workload.partition("-")
    text, filtered = CACHE / "lines.txt", CACHE / "lines.filtered"
    if not filtered.exists():
        generate(text, filtered)

    subject = os.environ.get("SUBJECT")
    measure = {"file": between_files, "pipe": between_pipes}[way]
    output, figures = measure([subject, job] if subject else TOOLS[job], [text] * int(size))
    if output != digest([filtered if job == "filter" else text] * int(size)):
        sys.exit("the output is wrong")
    print(json.dumps({"checksum": int(size), **figures}))


if __name__ == "__main__":
    main()
