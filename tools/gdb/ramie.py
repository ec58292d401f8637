"""Shows ramie's fibres in gdb, on a process or a core file. Load it with `source ramie.py`.

    info fibres [all]   a line for each fibre of every scheduler and pool
    fibre bt [ID]       the frames of one fibre, callee first

It also prints readers, writers, tasks and handles. Keep the folder ramie_gdb beside it.
"""

import os
import sys

import gdb

sys.path.append(os.path.dirname(os.path.realpath(__file__)))

from ramie_gdb.commands import add_commands  # noqa: E402
from ramie_gdb.printers import find_printer  # noqa: E402

add_commands()
if find_printer not in gdb.pretty_printers:
    gdb.pretty_printers.append(find_printer)
