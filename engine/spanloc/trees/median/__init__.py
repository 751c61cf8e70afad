"""The p-median of a tree, and of a network block by block."""
