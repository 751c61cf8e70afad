"""Hassan's four algorithms: as the paper gives them, and compiled."""
