"""Every module here with a ROWS list is a suite of the benchmark."""
