"""The compiled loops of the method "bounds"."""
