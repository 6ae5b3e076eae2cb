"""Audited reads beside the floor, in a small tenant, a large one, and a thousand."""

import os
import random
import uuid
from collections import defaultdict
from contextlib import ExitStack
from typing import NamedTuple

from .load import COLUMNS, HERE, Plan, Request, Sample, at_least, at_most, floor, hammer, median_of, print_table
from .servers import Legajo


class Dataset(NamedTuple):
    name: str
    tenants: int
    documents: int
    # Shorter than a turn, so that each turn pays for sealing its audit events.
    sweep_seconds: int = 1


SMALL = Dataset("10,000 documents", 1, 10_000)
SCALED = [Dataset("1,000,000 documents", 1, 1_000_000), Dataset("1,000 tenants", 1000, 200, sweep_seconds=20)]
CALLERS = {"half-folder": "folder", "half-grants": "grants"}
TARGETS = {"One document": 0.8, "Download": 0.6, "List of 25": 0.3, "Rare word": None}
FILES = 5000


def seeded_id(kind: int, number: int) -> uuid.UUID:
    return uuid.UUID(int=kind << 96 | number)


def visible(dataset: Dataset, count: int, dice: random.Random) -> list[tuple[int, int]]:
    """Tenants and documents, by number, that both callers may read."""
    return [(dice.randint(1, dataset.tenants), 2 * dice.randint(1, dataset.documents // 2)) for _ in range(count)]


def with_files(dataset: Dataset) -> list[tuple[int, int]]:
    return visible(dataset, FILES, random.Random(2027))


def start(plan: Plan, dataset: Dataset) -> Legajo:
    folder = plan.folder / f"{dataset.tenants}x{dataset.documents}"
    return Legajo(plan.program, folder, LEGAJO_SWEEP_SECONDS=str(dataset.sweep_seconds))


def seed(server: Legajo, dataset: Dataset) -> None:
    if server.sql("-c", "SELECT 1 FROM tenants WHERE slug = 'empresa-1'"):
        return
    server.sql(f"-vtenants={dataset.tenants}", f"-vdocuments={dataset.documents}", "-f", HERE.parent / "seed.sql")
    for tenant, number in with_files(dataset):
        folder = server.data / "content" / str(seeded_id(9, tenant))
        folder.mkdir(exist_ok=True)
        (folder / str(seeded_id(3, number))).write_bytes(os.urandom(10_240))
    os.sync()


def requests(dataset: Dataset, work: str, caller: str) -> list[Request]:
    path = {
        "One document": "/documents/{}",
        "Download": "/documents/{}/content",
        "List of 25": "/documents?limit=25",
        "Rare word": "/documents?limit=25&q=qqm",
    }[work]
    chosen = with_files(dataset) if work == "Download" else visible(dataset, 50_000, random.Random())
    return [Request(f"lgk_{caller}_{tenant}", path.format(seeded_id(2, number))) for tenant, number in chosen]


def run(plan: Plan, scaled: list[Dataset]) -> None:
    samples: dict[tuple[Dataset, str, str], list[Sample]] = defaultdict(list)
    floors = []
    with ExitStack() as running:
        servers = {}
        for dataset in [SMALL, *scaled]:
            servers[dataset] = server = running.enter_context(start(plan, dataset))
            seed(server, dataset)
            server.pause()
        for _ in range(plan.turns):
            floors.append(floor(servers[SMALL], plan.seconds))
            for dataset, server in servers.items():
                with server.resumed():
                    for work in TARGETS:
                        for caller in CALLERS:
                            hammer(server, requests(dataset, work, caller), 1)
                            sample = hammer(server, requests(dataset, work, caller), plan.seconds)
                            samples[dataset, work, caller].append(sample)
    report(median_of(floors), {key: median_of(turns) for key, turns in samples.items()}, scaled)


def report(base: Sample, results: dict[tuple[Dataset, str, str], Sample], scaled: list[Dataset]) -> None:
    rates, growths = [["Floor", *base.cells(), ""]], []
    for work, target in TARGETS.items():
        for caller, through in CALLERS.items():
            small, name = results[SMALL, work, caller], f"{work}, {through}"
            ratio = small.rate / base.rate
            rates.append([name, *small.cells(), at_least(ratio, target) if target else f"{ratio:.2f}"])
            for dataset in scaled:
                large = results[dataset, work, caller]
                growths.append([dataset.name, name, *large.cells(), at_most(large.median / small.median, 2)])
    print_table(f"Reads at {SMALL.name}", ["Work", *COLUMNS, "Rate over the floor's"], rates)
    if scaled:
        growths.sort(key=lambda row: row[0])
        print_table("Reads at scale", ["Data", "Work", *COLUMNS, "Median over that at 10,000"], growths)
