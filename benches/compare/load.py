"""Load from wrk and from pgbench, measured in the same terms."""

import statistics
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .servers import Legajo, output

HERE = Path(__file__).parent
CONNECTIONS = 32


@dataclass
class Plan:
    """What every part of the benchmark is given."""

    program: Path
    folder: Path
    turns: int
    seconds: int


class Request(NamedTuple):
    token: str
    path: str
    body: str = ""


class Sample(NamedTuple):
    """Times are in milliseconds, and processor times are for one request."""

    rate: float
    median: float
    p99: float
    server_cpu: float
    postgres_cpu: float

    def cells(self) -> list[str]:
        return [f"{self.rate:,.0f}", *(f"{millis:.2f}" for millis in self[1:])]


COLUMNS = ["A second", "Median ms", "p99 ms", "Server CPU ms", "PostgreSQL CPU ms"]


def median_of(samples: Iterable[Sample]) -> Sample:
    return Sample(*map(statistics.median, zip(*samples, strict=True)))


def _cpu_each(server: Legajo, before: tuple[float, float], count: int) -> list[float]:
    return [(now - then) * 1000 / count for now, then in zip(server.cpu(), before, strict=True)]


def hammer(server: Legajo, requests: Iterable[Request], seconds: int, connections: int = CONNECTIONS) -> Sample:
    with tempfile.NamedTemporaryFile("w") as listed:
        listed.writelines(f"{token}\t/api/v1{path}\t{body}\n" for token, path, body in requests)
        listed.flush()
        before = server.cpu()
        load = ["-t1", f"-c{connections}", f"-d{seconds}", "--timeout=30"]
        said = output("wrk", *load, "-s", HERE / "requests.lua", server.url, "--", listed.name)
    count, failed, micros, median, p99 = map(int, said.splitlines()[-1].split())
    if failed or not count:
        raise SystemExit(f"error: {failed} of {count} requests failed. The log ends:\n{server.last_logged()}")
    return Sample(count * 1e6 / micros, median / 1000, p99 / 1000, *_cpu_each(server, before, count))


def floor(server: Legajo, seconds: int) -> Sample:
    """Plain tables with no policy and no foreign key, on the server's own cluster."""
    server.sql(
        "-c",
        """SET client_min_messages = warning; DROP SCHEMA IF EXISTS floor CASCADE; CREATE SCHEMA floor;
           CREATE TABLE floor.documents (id integer PRIMARY KEY, name text);
           CREATE TABLE floor.events (id bigserial PRIMARY KEY, document_id integer, at timestamptz DEFAULT now());
           INSERT INTO floor.documents SELECT n, 'Documento ' || n FROM generate_series(1, 10000) n;
           ANALYZE floor.documents""",
    )
    with tempfile.TemporaryDirectory() as logs:
        before = server.cpu()
        load = ["-n", "-Mprepared", f"-c{CONNECTIONS}", f"-T{seconds}", "-l", f"--log-prefix={logs}/log"]
        said = server.postgres("pgbench", *load, "-f", HERE / "floor.sql")
        lines = (line for log in Path(logs).iterdir() for line in log.read_text().splitlines())
        times = sorted(int(line.split()[2]) / 1000 for line in lines)
    rate = float(said.partition("tps = ")[2].split()[0])
    return Sample(rate, times[len(times) // 2], times[len(times) * 99 // 100], *_cpu_each(server, before, len(times)))


def at_least(ratio: float, target: float) -> str:
    return f"{ratio:.2f} ({'meets' if ratio >= target else 'MISSES'} {target})"


def at_most(figure: float, target: float, unit: str = "") -> str:
    return f"{figure:.{0 if unit else 2}f}{unit} ({'meets' if figure <= target else 'MISSES'} {target})"


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in [header, *rows]]
    print(f"\n## {title}\n", lines[0], "|---" * len(header) + "|", *lines[1:], sep="\n", flush=True)
