"""`python -m robustfa` is the command `robustfa`."""

from robustfa.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
