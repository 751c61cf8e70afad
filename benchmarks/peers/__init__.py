"""spanloc beside other tools. `python -m benchmarks.peers` rewrites their table and plot."""
