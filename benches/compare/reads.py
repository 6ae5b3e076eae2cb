"""Audited reads beside the floor, in a small tenant, a large one, and a thousand."""

import json
import os
import random
import uuid
from collections import defaultdict
from contextlib import ExitStack
from itertools import product
from typing import NamedTuple

from .load import COLUMNS, HERE, Plan, Request, Sample, at_least, at_most, floor, hammer, median_of, print_table
from .servers import Legajo


class Dataset(NamedTuple):
    name: str
    tenants: int
    documents: int


SMALL = Dataset("10,000 documents", 1, 10_000)
LARGE = Dataset("1,000,000 documents", 1, 1_000_000)
MANY = Dataset("1,000 tenants", 1000, 200)
# The seconds between sweeps. With the default, a sweep would fall on some figures and spare the others.
ALWAYS, NEVER = 1, 86_400
CALLERS = {"half-folder": "folder", "half-grants": "grants"}
TARGETS = {"One document": 0.8, "Download": 0.6, "List of 25": 0.3, "Rare word": None}
FILES = 5000
FILE_SIZE = 10_240

Results = dict[tuple[Dataset, str, str], Sample]


def seeded_id(kind: int, number: int) -> uuid.UUID:
    return uuid.UUID(int=kind << 96 | number)


def visible(dataset: Dataset, count: int, dice: random.Random) -> list[tuple[int, int]]:
    """Tenants and documents, by number, that both callers may read."""
    return [(dice.randint(1, dataset.tenants), 2 * dice.randint(1, dataset.documents // 2)) for _ in range(count)]


def with_files(dataset: Dataset) -> list[tuple[int, int]]:
    return visible(dataset, FILES, random.Random(2027))


def start(plan: Plan, dataset: Dataset, sweep_seconds: int = ALWAYS) -> Legajo:
    folder = plan.folder / f"{dataset.tenants}x{dataset.documents}"
    return Legajo(plan.program, folder, LEGAJO_SWEEP_SECONDS=str(sweep_seconds))


def seed(server: Legajo, dataset: Dataset) -> None:
    if server.sql("-c", "SELECT 1 FROM tenants WHERE slug = 'empresa-1'"):
        return
    server.sql(f"-vtenants={dataset.tenants}", f"-vdocuments={dataset.documents}", "-f", HERE.parent / "seed.sql")
    for tenant, number in with_files(dataset):
        folder = server.data / "content" / str(seeded_id(9, tenant))
        folder.mkdir(exist_ok=True)
        (folder / str(seeded_id(3, number))).write_bytes(os.urandom(FILE_SIZE))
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


def check_answer(server: Legajo, work: str, request: Request) -> None:
    """wrk sees only statuses, and an empty answer is a fast one."""
    body = server.fetch(request.path, request.token)
    if work == "Download":
        is_right = len(body) == FILE_SIZE
    elif work == "One document":
        is_right = request.path.endswith(json.loads(body)["id"])
    else:
        items = json.loads(body)["items"]
        is_right = len(items) == 25 if work == "List of 25" else any(item.get("snippet") for item in items)
    if not is_right:
        raise SystemExit(f"error: {request.path} gave a wrong answer: {body[:200]!r}")


def take_turn(server: Legajo, dataset: Dataset, seconds: int) -> Results:
    def events() -> int:
        return int(server.sql("-c", "SELECT count(*) FROM audit_events"))

    results, before, answered = {}, events(), 0.0
    for work, caller in product(TARGETS, CALLERS):
        warming = requests(dataset, work, caller)
        check_answer(server, work, warming[0])
        warm_up = hammer(server, warming, 1)
        results[dataset, work, caller] = sample = hammer(server, requests(dataset, work, caller), seconds)
        answered += warm_up.rate + sample.rate * seconds
    if (audited := events() - before) < answered:
        raise SystemExit(f"error: {answered:.0f} reads left only {audited} audit events")
    return results


def measure(plan: Plan, scaled: list[Dataset], sweep_seconds: int) -> tuple[Sample, Results]:
    """The floor, and each read in the small tenant and in `scaled`."""
    samples, floors = defaultdict(list), []
    with ExitStack() as running:
        servers = {}
        for dataset in [SMALL, *scaled]:
            servers[dataset] = server = running.enter_context(start(plan, dataset, sweep_seconds))
            seed(server, dataset)
            if sweep_seconds == ALWAYS:
                server.settle()
            server.pause()
        for _ in range(plan.turns):
            floors.append(floor(servers[SMALL], plan.seconds))
            for dataset, server in servers.items():
                with server.resumed():
                    for key, sample in take_turn(server, dataset, plan.seconds).items():
                        samples[key].append(sample)
                    if sweep_seconds == ALWAYS:
                        server.settle()
    return median_of(floors), {key: median_of(turns) for key, turns in samples.items()}


def small(plan: Plan) -> None:
    report_rates(*measure(plan, [], ALWAYS))


def at_scale(plan: Plan) -> None:
    base, sweeping = measure(plan, [LARGE, MANY], ALWAYS)
    report_rates(base, sweeping)
    report_growth("Reads at scale, with a sweep each second", sweeping)
    # A sweep costs by the tenant, so only here does its frequency change the picture.
    report_growth("Reads at scale, between sweeps", measure(plan, [MANY], NEVER)[1])


def report_rates(base: Sample, results: Results) -> None:
    rows = [["Floor", *base.cells(), ""]]
    for (dataset, work, caller), sample in results.items():
        if dataset == SMALL:
            ratio, target = sample.rate / base.rate, TARGETS[work]
            verdict = at_least(ratio, target) if target else f"{ratio:.2f}"
            rows.append([f"{work}, {CALLERS[caller]}", *sample.cells(), verdict])
    print_table(f"Reads at {SMALL.name}", ["Work", *COLUMNS, "Rate over the floor's"], rows)


def report_growth(title: str, results: Results) -> None:
    rows = []
    for (dataset, work, caller), sample in results.items():
        if dataset != SMALL:
            growth = sample.median / results[SMALL, work, caller].median
            rows.append([dataset.name, f"{work}, {CALLERS[caller]}", *sample.cells(), at_most(growth, 2)])
    print_table(title, ["Data", "Work", *COLUMNS, "Median over that at 10,000"], rows)
