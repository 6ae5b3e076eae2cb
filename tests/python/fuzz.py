"""Runs Schemathesis over every operation, each with its own caller and real ids. Prints how many it tested."""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def section(operation_id: str, token: str, parameters: dict[str, str]) -> str:
    values = ", ".join(f'"path.{name}" = "{value}"' for name, value in parameters.items())
    return f"""
[[operations]]
include-operation-id = "{operation_id}"
headers = {{ Authorization = "Bearer {token}" }}
parameters = {{ {values} }}
"""


def fuzz(url: str, operations: list[dict], examples: int, seed: int, phases: str) -> int:
    Path("schemathesis.toml").write_text("".join(section(**operation) for operation in operations))
    options = {
        "--checks": CHECKS,
        "--phases": phases,
        "--max-examples": examples,
        "--seed": seed,
        "--generation-database": "none",
        "--generation-with-security-parameters": "false",
        "--suppress-health-check": "all",
        "--max-redirects": 0,
        "--request-timeout": 90,
        "--report-junit-path": "report.xml",
    }
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{url}/openapi.json", "--no-shrink", "--no-color"]
    subprocess.run(command + [f"{name}={value}" for name, value in options.items()], stdout=sys.stderr, check=True)
    return len({case.get("name") for case in ElementTree.parse("report.xml").iter("testcase")})


json.dump(fuzz(**json.load(sys.stdin)), sys.stdout)
