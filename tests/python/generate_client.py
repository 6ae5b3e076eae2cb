"""Generates a client from the committed OpenAPI document, with openapi-generator."""

import json
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

DOCUMENT = Path(__file__).parents[2] / "openapi/openapi.json"
JAR = files("openapi_generator_cli") / "openapi-generator.jar"
CODE_ONLY = "apis,models,supportingFiles,apiDocs=false,modelDocs=false,apiTests=false,modelTests=false"


def generate(generator: str, folder: str) -> None:
    # A run this short is quicker without Java's optimizing compiler.
    java = ["java", "-XX:TieredStopAtLevel=1", "-jar", str(JAR)]
    arguments = ["generate", "-i", DOCUMENT, "-g", generator, "-o", folder, "--global-property", CODE_ONLY]
    subprocess.run(java + arguments, stdout=subprocess.DEVNULL, check=True)


json.dump(generate(**json.load(sys.stdin)), sys.stdout)
