"""The programs under test, each on loopback with a folder of its own."""

import json
import os
import re
import signal
import socket
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

TICKS_A_SECOND = os.sysconf("SC_CLK_TCK")
S3_KEYS = {"AWS_ACCESS_KEY_ID": "bench", "AWS_SECRET_ACCESS_KEY": "bench-secret", "AWS_EC2_METADATA_DISABLED": "true"}
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def output(*command: str | Path, env: dict[str, str] | None = None, is_quiet: bool = False) -> str:
    errors = subprocess.DEVNULL if is_quiet else None
    return subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, stderr=errors, text=True).stdout


def wait_for(what: str, is_done: Callable[[], object], seconds: int = 300) -> None:
    deadline = time.monotonic() + seconds
    while not is_done():
        if time.monotonic() > deadline:
            raise SystemExit(f"error: waited {seconds} s for {what}")
        time.sleep(0.2)


def cpu_seconds(pid: int, *, with_children: bool = False) -> float:
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split() if with_children else []
    except (FileNotFoundError, ProcessLookupError):
        return 0
    # The user and system time of the process, then of the children that it has reaped.
    return sum(map(int, fields[11:15])) / TICKS_A_SECOND + sum(cpu_seconds(int(child)) for child in children)


class Legajo:
    """A server with the demo companies, on its embedded PostgreSQL."""

    def __init__(self, program: Path, folder: Path, **settings: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.log = folder / "data", folder / "log"
        env = {name: os.environ.get(name, "") for name in ("PATH", "LEGAJO_PG_BIN")}
        env |= {"LEGAJO_LISTEN": "127.0.0.1:0", "LEGAJO_RATE_LIMIT": "0"} | settings
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [program, "serve", "--demo"], cwd=folder, env=env, stdout=subprocess.PIPE, stderr=log, text=True
            )
        lines = (re.match(r"Legajo is listening on (http://[\d.:]+)", line) for line in self.process.stdout or [])
        address = next(filter(None, lines), None)
        if address is None:
            raise SystemExit(f"error: the server did not start: {self.last_logged()}")
        self.url = address[1]
        self.postgres_pid = int((self.data / "postgres/cluster/postmaster.pid").read_text().split()[0])
        self.socket = (self.data / "postgres-socket").read_text().strip()

    def __enter__(self) -> "Legajo":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        self.process.wait()

    def last_logged(self) -> str:
        return "\n".join(self.log.read_text().splitlines()[-10:])

    def pause(self) -> None:
        """Keeps its background work out of another server's figures."""
        self.process.send_signal(signal.SIGSTOP)

    @contextmanager
    def resumed(self) -> Iterator[None]:
        self.process.send_signal(signal.SIGCONT)
        yield
        self.pause()

    def settle(self) -> None:
        due = "SELECT 1 FROM audit_unsealed UNION ALL SELECT 1 FROM jobs WHERE run_at <= now() OR lease_id IS NOT NULL"
        wait_for("background work to end", lambda: not self.sql("-c", f"{due} LIMIT 1"))

    def postgres(self, program: str, *arguments: str | Path) -> str:
        path = Path(os.environ["LEGAJO_PG_BIN"], program)
        return output(path, "-h", self.socket, "-U", "postgres", *arguments, "legajo")

    def sql(self, *arguments: str | Path) -> str:
        return self.postgres("psql", "-qXAt", "-v", "ON_ERROR_STOP=1", *arguments).strip()

    def fetch(self, path: str, token: str = "", body: bytes | None = None, **headers: str) -> bytes:
        request = urllib.request.Request(
            f"{self.url}/api/v1{path}", body, {"Authorization": f"Bearer {token}"} | headers
        )
        with _direct.open(request) as reply:
            return bytes(reply.read())

    def call(self, path: str, token: str = "", body: bytes | None = None, **headers: str) -> dict[str, object]:
        return dict(json.loads(self.fetch(path, token, body, **headers)))

    def demo_token(self) -> str:
        demo = dict(re.findall(r"^DEMO_(\w+)=(.*)", (self.data / "demo.env").read_text(), re.MULTILINE))
        login = json.dumps({"email": demo["EMAIL"], "password": demo["PASSWORD"]})
        return str(self.call("/auth/login", body=login.encode())["accessToken"])

    def cpu(self) -> tuple[float, float]:
        """The seconds used so far by the server with its text readers, and by PostgreSQL."""
        return cpu_seconds(self.process.pid), cpu_seconds(self.postgres_pid, with_children=True)

    def memory(self, field: str = "VmRSS") -> float:
        """In MiB. VmHWM is the peak since `forget_peak`."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) / 1024

    def forget_peak(self) -> None:
        Path(f"/proc/{self.process.pid}/clear_refs").write_text("5")


@contextmanager
def seaweedfs(folder: Path) -> Iterator[dict[str, str]]:
    """Yields the settings that lead to it."""
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    holders = {name: socket.create_server(("127.0.0.1", 0)) for name in names}
    ports = {name: holder.getsockname()[1] for name, holder in holders.items()}
    for holder in holders.values():
        holder.close()
    flags = (
        "-logtostderr server -dir=. -master.telemetry=false -ip=127.0.0.1 -ip.bind=127.0.0.1 -volume.max=64"
        " -s3 -s3.ip.bind=127.0.0.1 -s3.port.iceberg=0 -s3.localSocket=s3.sock"
        " -filer.localSocket=filer.sock -master.volumeSizeLimitMB=1024"
    ).split() + [f"-{name}={port}" for name, port in ports.items()]
    endpoint = f"http://127.0.0.1:{ports['s3.port']}"
    settings = os.environ | S3_KEYS | {"S3_PORT_LANCE": "0"}

    def is_up() -> bool:
        try:
            _direct.open(f"{endpoint}/healthz").close()
            with _direct.open(f"http://127.0.0.1:{ports['master.port']}/dir/assign") as reply:
                return b'"fid"' in reply.read()
        except OSError:
            return False

    folder.mkdir()
    with (folder / "log").open("w") as log:
        weed = subprocess.Popen(["weed", *flags], cwd=folder, env=settings, stdout=log, stderr=log)
    try:
        wait_for("SeaweedFS", is_up, 60)
        yield S3_KEYS | {"S3_BUCKET": "bench", "S3_ENDPOINT": endpoint}
    finally:
        weed.kill()
        weed.wait()
