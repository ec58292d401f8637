"""A one-line progress bar, shown only on a terminal."""

import shutil
import sys
import time

BAR_WIDTH = 24


class Progress:
    def __init__(self) -> None:
        self._started = time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self._write("")

    def show(self, fraction: float, doing: object) -> None:
        bar = "#" * int(fraction * BAR_WIDTH)
        self._write(f"[{bar:<{BAR_WIDTH}}] {time.monotonic() - self._started:3.0f} s  {doing}")

    @staticmethod
    def _write(line: str) -> None:
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1
            print(f"\r\x1b[K{line[:width]}", end="", file=sys.stderr, flush=True)
