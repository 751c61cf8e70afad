"""The method "bounds": a plan and a proved bound, driven together until they meet."""
