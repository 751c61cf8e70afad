"""Coordinate systems, measuring, joining lines to each other, and joining places to a network."""
