"""Builds the peers, runs the rows and presents the results."""
