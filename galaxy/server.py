"""Run a throwaway Galaxy on loopback, for as long as a command takes. serve.sh starts this with Galaxy's Python."""

import contextlib
import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import requests

HERE = Path(__file__).resolve().parent
USER = "tester@example.org"
START_SECONDS = 600
WORKER = "celery --app galaxy.celery worker --pool threads --concurrency 2 --queues galaxy.internal,galaxy.external"
SWITCHED_OFF = (
    "conda_auto_init",
    "conda_auto_install",
    "enable_mulled_containers",
    "enable_tool_shed_check",
    "involucro_auto_init",
)


def configure(state: Path, bootstrap_key: str) -> None:
    upload = Path(sysconfig.get_path("purelib"), "galaxy/tools/bundled/data_source/upload.xml")
    tools = "".join(f"<tool file={quoteattr(str(path))}/>" for path in (upload, *sorted(HERE.glob("scarbor_*.xml"))))
    (state / "tools.xml").write_text(f"<toolbox>{tools}</toolbox>")
    (state / "allowlist.txt").write_text("".join(f"{path.stem}\n" for path in HERE.glob("scarbor_*.xml")))
    variables = {"PATH": os.environ["PATH"], "GALAXY_MEMORY_MB": "2048"}
    job = {"runner": "local", "local_slots": 2, "env": [{"name": k, "value": v} for k, v in variables.items()]}
    settings: dict[str, Any] = {
        "data_dir": str(state / "data"),
        "managed_config_dir": str(state / "config"),
        "tool_config_file": str(state / "tools.xml"),
        "tool_data_table_config_path": str(HERE / "tool_data_table_conf.xml.test"),
        "sanitize_allowlist_file": str(state / "allowlist.txt"),  # or reports are shown as source text
        "bootstrap_admin_api_key": bootstrap_key,
        "admin_users": USER,
        "dependency_resolvers": [],
        # One lasting worker does the uploads and the metadata. As jobs, each would import Galaxy anew.
        "enable_celery_tasks": True,
        "metadata_strategy": "directory_celery",
        "job_config": {
            "runners": {"local": {"load": "galaxy.jobs.runners.local:LocalJobRunner", "workers": 3}},
            "execution": {"default": "local", "environments": {"local": job}},
        },
    }
    (state / "galaxy.yml").write_text(json.dumps({"galaxy": settings | dict.fromkeys(SWITCHED_OFF, False)}))


def wait_until_up(server: subprocess.Popen[bytes], url: str) -> None:
    deadline = time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(requests.RequestException):
            if requests.get(f"{url}/api/version", timeout=10).ok:
                return
        time.sleep(1)
    sys.exit("error: Galaxy did not start.")


def user_key(url: str, bootstrap_key: str) -> str:
    """The bootstrap key cannot own histories, so it only makes a user."""

    def post(path: str, **body: str) -> Any:
        response = requests.post(f"{url}/api/{path}", headers={"x-api-key": bootstrap_key}, json=body, timeout=120)
        response.raise_for_status()
        return response.json()

    user = post("users", username="tester", email=USER, password=secrets.token_hex())
    return str(post(f"users/{user['id']}/api_key"))


@contextlib.contextmanager
def running(state: Path, *command: str) -> Iterator[subprocess.Popen[bytes]]:
    """A process that is stopped at the end, with its children."""
    variables = os.environ | {"GALAXY_CONFIG_FILE": str(state / "galaxy.yml")}
    with (state / f"{command[0]}.log").open("wb") as log:
        process = subprocess.Popen(command, cwd=state, env=variables, stdout=log, stderr=log, start_new_session=True)
    try:
        yield process
    finally:
        for how in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, how)
                process.wait(10)


@contextlib.contextmanager
def galaxy(state: Path) -> Iterator[dict[str, str]]:
    """A running server, as the variables that a client needs."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    url, bootstrap_key = f"http://{address}", secrets.token_hex()
    configure(state, bootstrap_key)
    with running(state, "galaxy-web", "-c", "galaxy.yml", "-b", address, "-s", USER) as server:
        wait_until_up(server, url)
        with running(state, *WORKER.split()):  # only now, since the server makes the database
            yield {"GALAXY_URL": url, "GALAXY_API_KEY": user_key(url, bootstrap_key), "GALAXY_STATE": str(state)}


def main(command: list[str]) -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    # Galaxy's own Python comes first, since uploads and metadata need it. Jobs run in other folders.
    folders = [Path(sys.prefix, "bin"), *(Path(folder).absolute() for folder in os.get_exec_path())]
    os.environ.update(VIRTUAL_ENV=sys.prefix, PATH=os.pathsep.join(map(str, folders)), no_proxy="127.0.0.1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Galaxy is large, and is imported several times
    state, status = Path(tempfile.mkdtemp(prefix="scarbor-galaxy-")), 1
    print(f"Starting Galaxy in {state}.", flush=True)
    try:
        with galaxy(state) as variables:
            print(f"Galaxy is at {variables['GALAXY_URL']}", flush=True)
            if command:
                status = subprocess.call(command, env=os.environ | variables)
            else:
                status = 0
                signal.pause()
    except KeyboardInterrupt:
        pass
    finally:
        if status:
            print(f"Galaxy's log and data are kept in {state}.", file=sys.stderr)
        else:
            shutil.rmtree(state, ignore_errors=True)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
