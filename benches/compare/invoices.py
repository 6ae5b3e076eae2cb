"""Signing beside OpenSSL, issuing beside the floor, and what both cost another tenant."""

import json
import statistics
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

from . import reads
from .load import COLUMNS, HERE, Plan, Request, at_least, floor, hammer, median_of, print_table
from .servers import Legajo, output

LINE = {"description": "Café 500 g", "quantity": 3, "unitPrice": "25000", "taxes": [{"code": "01", "percent": 19}]}
INVOICE = json.dumps({"lines": [LINE] * 3})
PDF = HERE.parents[1] / "tests/fixtures/real/contrato.pdf"
UPLOADERS = 4
READERS = 4


def signing(plan: Plan) -> None:
    ours, theirs = [], []
    for _ in range(plan.turns):
        said = output("openssl", "speed", "-mr", "-seconds", str(plan.seconds), "rsa2048", is_quiet=True)
        theirs.append(float(said.partition("+F2:")[2].split(":")[2]))
        ours.append(float(output(plan.program, "signing-speed", "--seconds", str(plan.seconds), INVOICE)))
    legajo, openssl = statistics.median(ours), statistics.median(theirs)
    rows = [
        ["`openssl speed rsa2048`", f"{openssl:,.0f}", ""],
        ["Read, price, write and sign a three-line invoice", f"{legajo:,.0f}", at_least(legajo / openssl, 0.6)],
    ]
    print_table("Signing on one core", ["Work", "A second", "Rate over OpenSSL's"], rows)


def issuing(plan: Plan) -> None:
    floors, samples = [], []
    with reads.start(plan, reads.SMALL) as server:
        issue = [Request(server.demo_token(), "/dian/documents", INVOICE)]
        for _ in range(plan.turns):
            server.settle()
            floors.append(floor(server, plan.seconds))
            hammer(server, issue, 1)
            samples.append(hammer(server, issue, plan.seconds))
        server.settle()
        if server.sql("-c", "SELECT 1 FROM dian_documents WHERE status <> 'signed' LIMIT 1"):
            raise SystemExit("error: some invoices were not signed")
    base, ours = median_of(floors), median_of(samples)
    rows = [["Floor", *base.cells(), ""], ["Request to `signed`", *ours.cells(), at_least(ours.rate / base.rate, 0.1)]]
    print_table("Invoices of one tenant", ["Work", *COLUMNS, "Rate over the floor's"], rows)


def keep_uploading(server: Legajo, token: str, stop: threading.Event) -> None:
    head = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="contrato.pdf"\r\n\r\n' + PDF.read_bytes()
    while not stop.is_set():
        body = head + f"\n%{uuid.uuid4()}\r\n--edge--\r\n".encode()
        server.call("/documents/upload", token, body, **{"Content-Type": "multipart/form-data; boundary=edge"})


def neighbours(plan: Plan) -> None:
    idle, busy = [], []
    with reads.start(plan, reads.SMALL) as server, ThreadPoolExecutor(UPLOADERS + 1) as pool:
        reads.seed(server, reads.SMALL)
        small, token = reads.requests(reads.SMALL, "One document", "half-folder"), server.demo_token()
        for _ in range(plan.turns):
            server.settle()
            idle.append(hammer(server, small, plan.seconds, READERS))
            stop = threading.Event()
            uploads = [pool.submit(keep_uploading, server, token, stop) for _ in range(UPLOADERS)]
            invoices = pool.submit(hammer, server, [Request(token, "/dian/documents", INVOICE)], plan.seconds + 1)
            try:
                busy.append(hammer(server, small, plan.seconds, READERS))
            finally:
                stop.set()
            invoices.result()
            for upload in uploads:
                upload.result()
    rows = [
        ["Idle", *median_of(idle).cells()[:3]],
        ["Uploading, reading text and signing", *median_of(busy).cells()[:3]],
    ]
    print_table(f"One document, over {READERS} connections", ["Another tenant", *COLUMNS[:3]], rows)
