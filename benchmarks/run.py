"""Runs the benchmarks, and prints their figures as Markdown. `make bench` sets up the peers and calls this."""

import argparse
import datetime
import os
import platform
import tempfile
from pathlib import Path

import peers_and_commands
import scaling

PARTS = ("peers", "scaling", "methodologies", "service")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
parser.add_argument("--peers", type=Path, default=Path(".cache/peers/bin/python"), help="the peers' Python")
parser.add_argument("--small", action="store_true", help="only for the answers: the times mean nothing")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()}")
parts = arguments.parts or PARTS
securities, days, rounds = (30, 200, 1) if arguments.small else (500, 2520, 3)

print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
with tempfile.TemporaryDirectory() as scratch:
    if "peers" in parts:
        peers_and_commands.measure(Path(scratch, "peers"), arguments.peers.absolute(), securities, days, rounds)
    if "scaling" in parts:
        scaling.measure(Path(scratch, "scaling"), securities, days)
    if "methodologies" in parts:
        import methodologies

        last = datetime.date(2017, 3, 31) if arguments.small else datetime.date(2021, 12, 31)
        methodologies.measure(Path(scratch, "methodologies"), 1500, last)
    if "service" in parts:
        import through_kafka

        through_kafka.measure(Path(scratch, "service"), 500 if arguments.small else 10_000)
