"""Blocks of a graph, and the counting and enumeration of its spanning trees."""
