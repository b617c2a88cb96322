"""Runs the command line as `python -m indexledger`."""

from indexledger.handlers.cli import main

main()
