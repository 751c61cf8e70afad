"""Compiled loops. They see only arrays and numbers, on vertices numbered 0..n-1."""
