import argparse
import json
import os
import re
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from . import invoices, reads, transfers
from .load import Plan
from .servers import output

PARTS: dict[str, Callable[[Plan], None]] = {
    "reads": reads.at_scale,
    "small-reads": reads.small,
    "signing": invoices.signing,
    "issuing": invoices.issuing,
    "neighbours": invoices.neighbours,
    "transfers": lambda plan: transfers.run(plan, built("s3-direct")),
}


def built(name: str) -> Path:
    command = "cargo build --locked --release --bin legajo --bench s3-direct --message-format json-render-diagnostics"
    made = map(json.loads, output(*command.split()).splitlines())
    return next(Path(each["executable"]) for each in made if each.get("executable") and each["target"]["name"] == name)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text} is not a whole number above 0")
    return int(text)


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description="Runs Legajo beside its baselines, in turns.")
    parser.add_argument("--only", action="append", choices=PARTS, help="a part to run; may be repeated")
    parser.add_argument("--turns", type=positive, default=3, help="how often each figure is taken (3)")
    parser.add_argument("--seconds", type=positive, default=4, help="the length of a turn (4)")
    parser.add_argument("--keep", type=Path, help="a folder in which the seeded data stays for the next run")
    arguments = parser.parse_args()
    if arguments.keep:
        try:
            arguments.keep.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"argument --keep: cannot make the folder {arguments.keep}: {error.strerror}")
    return arguments


def main() -> None:
    arguments = read_arguments()
    # Unwinding ends the servers, which would otherwise stay paused.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    program = Path(os.environ.get("LEGAJO_BIN") or built("legajo")).resolve()

    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or ["an unknown processor"]
    postgres = output(Path(os.environ["LEGAJO_PG_BIN"], "postgres"), "--version").split()[2]
    print(f"{os.cpu_count()} cores of {processor[0]}, PostgreSQL {postgres}, load {os.getloadavg()[0]:.1f}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        plan = Plan(program, (arguments.keep or Path(scratch)).resolve(), arguments.turns, arguments.seconds)
        for part in arguments.only or [part for part in PARTS if part != "small-reads"]:
            PARTS[part](plan)


main()
