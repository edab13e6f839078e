"""``python -m comparisons`` is the command ``epifield``."""

from comparisons.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
