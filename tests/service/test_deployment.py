"""The wheel and the containers' own commands. No image is built: its steps are taken on this machine."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from covband_service.settings import Settings
from tests.service.harness import Covband, ExternalStore, environment, free_port
from tests.service.jobs import WAIT, assert_is_result_of, curves, npy, problem, submission

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SECRET = "0123456789abcdef"
DOT_ENV = {
    "REDIS_PASSWORD": "hunter2",
    "COVBAND_API_KEYS": f"lims:{SECRET}",
    "COVBAND_CALLBACK_HOSTS": "127.0.0.1",
    "COVBAND_CALLBACK_SECRET": f"whsec_{2 * SECRET}",
    "COVBAND_DRAIN_SECONDS": "7",
    "COVBAND_WORKERS": "2",
}


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def compose_services():
    text = (ROOT / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+)[^}]*\}", lambda found: DOT_ENV[found[1]], text))["services"]


def variables_of(service):
    """As Compose sets them: `environment` overrides `env_file`."""
    reads_dot_env = any(file["path"] == ".env" for file in service.get("env_file", ()))
    return (DOT_ENV if reads_dot_env else {}) | service["environment"]


def run(*command, **details):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **details).stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `bin` of an environment with a wheel built from only what the Dockerfile copies."""
    folder = tmp_path_factory.mktemp("installed")
    source, python = folder / "source", folder / "venv/bin/python"
    source.mkdir()
    kept = (ROOT / ".dockerignore").read_text().split()
    for *names, target in (line.split() for line in instructions("COPY") if not line.startswith("--from")):
        for name in names:
            assert f"!{name}" in kept
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
    venv.create(folder / "venv", symlinks=True)
    (wheel,) = source.glob("dist/*.whl")
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    shutil.rmtree(source)
    # The dependencies are borrowed. A plain path does not bring the checkout's own editable install along.
    (packages,) = folder.glob("venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    own = {path.name for path in packages.iterdir() if path.is_dir() and not path.suffix}
    assert own == {"covband", "covband_service", "covband_worker"}
    assert str(packages) in run(python, "-c", "import covband_worker; print(covband_worker)", cwd=folder)
    return python.parent


def test_the_installed_wheel_does_the_main_job(installed, tmp_path):
    default_command = json.loads(instructions("CMD")[0])
    with Covband(tmp_path, *default_command, program=[installed / "covband"], api_keys=SECRET) as server:
        assert not any(SECRET in " ".join(child.cmdline()) for child in server.children())
        server.http.headers["Authorization"] = f"Bearer {SECRET}"
        form = {"file": npy(curves()), "options": json.dumps(submission()["options"])}
        job = server.http.post("/v1/jobs/upload", files=form, headers=WAIT).json()
        assert_is_result_of(job["result"], submission())
        for path in ("/", "/web/main.js", "/docs", "/docs/swagger-ui-bundle.js", job["links"]["report"]):
            assert server.http.get(path).status_code == 200


def test_the_containers_commands_run_a_job(installed, tmp_path, needs):
    services, port = compose_services(), free_port()
    program, *flags = services["redis"]["command"]
    image = dict(pair.split("=") for pair in instructions("ENV")[0].split()[1:])
    (entry_point,) = json.loads(instructions("ENTRYPOINT")[0])
    python, *probe = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])

    def container(name):
        variables = image | variables_of(services[name])
        # Only the addresses change, to stay on loopback.
        variables |= {
            "COVBAND_REDIS_URL": variables["COVBAND_REDIS_URL"].replace(
                "redis:6379", f"127.0.0.1:{store.port}"
            ),
            "COVBAND_HOST": "127.0.0.1",
            "COVBAND_PORT": str(port),
        }
        return Covband(
            tmp_path, *services[name]["command"], program=[installed / entry_point], variables=variables
        )

    def is_healthy():
        return subprocess.call([installed / python, *probe], env=environment(port=port), cwd=tmp_path) == 0

    with (
        ExternalStore(
            tmp_path, "--appendonly", "no", "--appendfsync", "no", *flags, program=needs(program)
        ) as store,
        container("gateway") as gateway,
        container("worker") as worker,
    ):
        assert is_healthy()
        problem(gateway.http.post("/v1/jobs", json=submission()), 401, "unauthorized")
        job = gateway.http.post(
            "/v1/jobs", json=submission(), headers=WAIT | {"Authorization": f"Bearer {SECRET}"}
        )
        assert_is_result_of(job.json()["result"], submission())
        assert not gateway.events("store_at_risk")
        assert len(worker.children("worker")) == 2
        assert (worker.stop(), gateway.stop()) == (0, 0)
        assert worker.events("draining", seconds=7)
        assert SECRET not in str(variables_of(services["worker"]))
        assert not is_healthy()


def test_the_image_is_not_root_and_redis_is_private_and_on_a_volume():
    services = compose_services()
    assert len(instructions("FROM")) == 2
    assert int(instructions("USER")[-1]) > 0
    assert [name for name, service in services.items() if "ports" in service] == ["gateway"]
    assert services["redis"]["volumes"] == ["jobs:/data"]
    assert int(services["worker"]["stop_grace_period"].rstrip("s")) > Settings.model_construct().drain_seconds


def locked(name):
    """Each pin of a lock file, as its name and its version."""
    text = (ROOT / name).read_text()
    assert "://" not in text
    entries = re.findall(r"^([\w.-]+)==(\S+)(.*)", text.replace("\\\n", ""), re.MULTILINE)
    assert all("--hash=sha256:" in rest for _, _, rest in entries)
    return {(name, version) for name, version, _ in entries}


def test_the_lock_files_pin_and_hash_each_dependency_and_name_no_registry():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    to_run, to_test = locked("requirements.lock"), locked("requirements-dev.lock")
    assert to_run < to_test
    for pins, texts in (
        (to_run, project["dependencies"]),
        (to_test, project["optional-dependencies"]["dev"]),
    ):
        for wanted in map(Requirement, texts):
            versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
            assert versions, f"run scripts/lock for {wanted}"
            assert all(version in wanted.specifier for version in versions), f"run scripts/lock for {wanted}"
