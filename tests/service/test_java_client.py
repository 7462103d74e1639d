"""A Java client made by openapi-generator compiles and runs a job. It is slow, so CI leaves it out.

It needs a JDK, Debian's libhttpmime-java and libjakarta-annotation-api-java, and the generator's jar, which
also holds Jackson: `pip install --no-deps --target DIR openapi-generator-cli` brings it.
"""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
GENERATOR = os.environ.get("OPENAPI_GENERATOR_JAR")
JARS = [GENERATOR, "/usr/share/java/httpmime.jar", "/usr/share/java/jakarta-annotation-api.jar"]


@pytest.mark.skipif(not GENERATOR, reason="OPENAPI_GENERATOR_JAR is not set")
def test_the_generated_java_client_runs_a_job(server, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    run(
        *("java", "-jar", GENERATOR, "generate", "-g", "java", "--library", "native"),
        *("-i", ROOT / "openapi/openapi.json", "-p", "openApiNullable=false,useJakartaEe=true"),
    )
    sources = [*(tmp_path / "src/main").rglob("*.java"), Path(__file__).parent / "java/RunAJob.java"]
    path = ":".join(["classes", *JARS])
    run("javac", "-nowarn", "-encoding", "UTF-8", "-d", "classes", "-cp", path, *sources)
    printed = run("java", "-cp", path, "RunAJob", server.url, ROOT / "examples/curves.csv")
    assert printed.splitlines() == [
        "succeeded 2000 3",
        "succeeded 300 3",
        "succeeded 400 3",
        "too_few_curves",
    ]
