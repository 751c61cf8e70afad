"""Shortest paths from sites to demands, behind the protocol `Distances`."""
