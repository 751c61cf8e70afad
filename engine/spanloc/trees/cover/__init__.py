"""The cover and the p-center of a tree, and of a network block by block."""
