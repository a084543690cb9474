"""Runs the command line as `python -m firmgas`."""

from firmgas.cli import main

main()
