"""`python -m spanloc` is the `spanloc` command."""

from spanloc.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
