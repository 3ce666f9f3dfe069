"""Lets ``python -m csrecover`` stand in for the ``csrecover`` command."""

from csrecover.cli import main

if __name__ == "__main__":
    main(prog_name="csrecover")
