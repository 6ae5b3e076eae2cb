import argparse
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import invoices, reads, transfers
from .load import Plan
from .servers import output

PARTS: dict[str, Callable[[Plan], None]] = {
    "reads": lambda plan: reads.run(plan, reads.SCALED),
    "small-reads": lambda plan: reads.run(plan, []),
    "signing": invoices.signing,
    "issuing": invoices.issuing,
    "neighbours": invoices.neighbours,
    "transfers": lambda plan: transfers.run(plan, Path(os.environ["S3_DIRECT_BIN"])),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description="Runs Legajo beside its baselines, in turns.")
    parser.add_argument("--only", action="append", choices=PARTS, help="a part to run; may be repeated")
    parser.add_argument("--turns", type=int, default=3, help="how often each figure is taken (3)")
    parser.add_argument("--seconds", type=int, default=4, help="the length of a turn (4)")
    parser.add_argument("--keep", type=Path, help="a folder in which the seeded data stays for the next run")
    arguments = parser.parse_args()

    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or ["an unknown processor"]
    postgres = output(Path(os.environ["LEGAJO_PG_BIN"], "postgres"), "--version").split()[2]
    print(f"{os.cpu_count()} cores of {processor[0]}, PostgreSQL {postgres}, load {os.getloadavg()[0]:.1f}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        plan = Plan(Path(os.environ["LEGAJO_BIN"]).resolve(), folder, arguments.turns, arguments.seconds)
        for part in arguments.only or [part for part in PARTS if part != "small-reads"]:
            PARTS[part](plan)


main()
