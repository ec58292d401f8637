"""Times a word counter on a generated text of SIZE words, and checks every line that it prints.

The counter is the program that SUBJECT names, or else the classic shell pipeline.
"""

import itertools
import json
import os
import random
import re
import string
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

CACHE = Path(__file__).absolute().parents[2] / ".cache" / "bench"
VOCABULARY = 50_000
PART = 3_100_000  # words; a longer text is made of shuffles of one part's lines
LINE = 12
PIPELINE = "tr -cs A-Za-z '\\n' | tr A-Z a-z | sort | uniq -c | sort -k1,1nr -k2"


def generate(size: int, text: Path, ranking: Path) -> None:
    """Writes sentences whose words follow Zipf's law, and the ranking that they should give."""
    draw = random.Random(1)
    letters = string.ascii_lowercase
    words = [
        "".join(draw.choices(letters, k=2 + rank.bit_length() // 4 + draw.randrange(5)))
        for rank in range(VOCABULARY)
    ]
    weights = list(itertools.accumulate(1 / rank for rank in range(1, VOCABULARY + 1)))
    part = draw.choices(words, cum_weights=weights, k=PART)
    lines = [" ".join(part[i:i + LINE]).capitalize() + ".\n" for i in range(0, PART, LINE)]
    CACHE.mkdir(parents=True, exist_ok=True)
    with text.open("w") as out:
        for _ in range(size // PART):
            draw.shuffle(lines)
            out.writelines(lines)
    counts = sorted(Counter(part).items(), key=lambda entry: (-entry[1], entry[0]))
    ranking.write_text("".join(f"{count * (size // PART)} {word}\n" for word, count in counts))


def peak_bytes(pid: int) -> int:
    """The rusage of a child would include the memory that it had as a copy of this process."""
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def main() -> None:
    _, _, threads, size, _ = sys.argv
    text, ranking = CACHE / f"words-{size}.txt", CACHE / f"words-{size}.ranking"
    if not ranking.exists():
        generate(int(size), text, ranking)

    subject = os.environ.get("SUBJECT")
    command = [subject, "--threads", threads] if subject else ["sh", "-c", PIPELINE]
    started = time.perf_counter()
    with (
        text.open() as source,
        subprocess.Popen(
            command, stdin=source, stdout=subprocess.PIPE, env={**os.environ, "LC_ALL": "C"}
        ) as counter,
    ):
        assert counter.stdout
        # The ranking is more than a pipe holds, so the counter has counted and is still there.
        output = counter.stdout.read(1)
        peak = peak_bytes(counter.pid)
        output += counter.stdout.read()
    seconds = time.perf_counter() - started

    fields = output.split()
    if counter.returncode or fields != ranking.read_bytes().split():
        sys.exit("the ranking is wrong")
    words = sum(map(int, fields[::2]))
    print(json.dumps({"checksum": words, "seconds": seconds, "megabytes": peak / 1e6}))


if __name__ == "__main__":
    main()
