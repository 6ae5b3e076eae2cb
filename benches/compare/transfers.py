"""Large files beside the S3 SDK going direct, and the server's memory."""

import filecmp
import json
import os
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .load import Plan, at_least, at_most, print_table
from .servers import Legajo, output, seaweedfs

CROWD = 50


def curl(server: Legajo, token: str, path: str, *arguments: str | Path) -> str:
    return output("curl", "-fsS", "--noproxy", "*", "--oauth2-bearer", token, f"{server.url}/api/v1{path}", *arguments)


def upload(server: Legajo, token: str, file: Path) -> str:
    return str(json.loads(curl(server, token, "/documents/upload", "-F", f"file=@{file}"))["id"])


def random_file(path: Path, mebibytes: int) -> Path:
    with path.open("wb") as file:
        for _ in range(mebibytes):
            file.write(os.urandom(1 << 20))
    os.sync()
    return path


def round_trip(server: Legajo, file: Path) -> tuple[float, float, float]:
    """Seconds up, seconds down, and the MiB by which the server's memory grew."""
    token, before = server.demo_token(), server.memory()
    server.forget_peak()
    started = time.monotonic()
    content = f"/documents/{upload(server, token, file)}/content"
    uploaded = time.monotonic()
    curl(server, token, content, "-o", os.devnull)
    figures = uploaded - started, time.monotonic() - uploaded, server.memory("VmHWM") - before
    copy = file.with_name("copy")
    curl(server, token, content, "-o", copy)
    if not filecmp.cmp(file, copy, shallow=False):
        raise SystemExit("error: the file came back changed")
    copy.unlink()
    os.sync()
    return figures


def run(plan: Plan, s3_direct: Path) -> None:
    with tempfile.TemporaryDirectory(dir=plan.folder) as name, seaweedfs(Path(name, "weed")) as s3:
        folder = Path(name)
        large = random_file(folder / "large", 1024)
        with Legajo(plan.program, folder / "disk") as server:
            time.sleep(3)
            at_rest, on_disk = server.memory(), round_trip(server, large)[2]
        with Legajo(plan.program, folder / "s3", **s3) as server:
            direct, ours = [], []
            for _ in range(plan.turns):
                direct.append([float(seconds) for seconds in output(s3_direct, large, env=s3).split()])
                os.sync()
                ours.append(round_trip(server, large))
            token, medium = server.demo_token(), random_file(folder / "medium", 100)
            server.forget_peak()
            with ThreadPoolExecutor(CROWD) as pool:
                list(pool.map(lambda _: upload(server, token, medium), range(CROWD)))
            crowded = server.memory("VmHWM")

    rows = []
    for column, way in enumerate(["Up", "Down"]):
        base, proxied = (1024 / statistics.median(turn[column] for turn in turns) for turns in (direct, ours))
        rows.append([way, f"{base:.0f}", f"{proxied:.0f}", at_least(proxied / base, 0.6)])
    print_table("1 GiB and SeaweedFS", ["Way", "Direct MiB/s", "Through Legajo MiB/s", "Ratio"], rows)
    rows = [
        ["At rest", at_most(at_rest, 50, " MiB")],
        ["Growth over 1 GiB up and down, data folder", at_most(on_disk, 64, " MiB")],
        ["Growth over 1 GiB up and down, SeaweedFS", at_most(max(turn[2] for turn in ours), 64, " MiB")],
        [f"Peak with {CROWD} uploads of 100 MiB at once, SeaweedFS", at_most(crowded, 512, " MiB")],
    ]
    print_table("The server's memory", ["When", "Resident"], rows)
