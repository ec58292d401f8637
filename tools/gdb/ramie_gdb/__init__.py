"""The inside of ramie.py.

It only reads memory, and so works on a core file. Offsets and flags come by name from the library's
debug information, and tests/gdb fails if one of those names changes. The words are those of ramie's
own reports.
"""
