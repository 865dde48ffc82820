"""Prove the Dockerfile without Docker, in a Debian 13 root. See docs/docker.md."""

from __future__ import annotations

import argparse
import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from root import CHECKOUT, Root

HOME = "/opt/rvst"


def build(root: Root) -> None:
    """run the Dockerfile's steps on this checkout, then its entry point"""
    root.follow_dockerfile(build=True)
    root.run(*root.entrypoint, "doctor")


def demo(root: Root) -> None:
    """run `make demo` as the image's user, who cannot install anything"""
    root.run("make", "demo", cwd=HOME)


def test(root: Root) -> None:
    """add the tests' tools as root, then run the whole suite as the image's user"""
    root.run("scripts/debian-packages.sh", "test", user="root", cwd=HOME)
    root.run("make", "pytest", cwd=HOME)


def lint(root: Root) -> None:
    """run `make lint` with Debian 13's linters"""
    root.run("make", "lint", cwd=HOME)


def kit(root: Root, folder: Path) -> None:
    """check the image's answers against a reference kit exported elsewhere"""
    root.run("rm", "-rf", "kit", "answers", user="root")
    shutil.copytree(folder, root.outside("kit"))
    root.run("chown", "-R", root.user, "kit", user="root")
    root.run(*root.entrypoint, "reference", "export", "answers")
    root.run(*root.entrypoint, "reference", "check", "kit", "answers")


def jupyter(root: Root) -> None:
    """start Jupyter on loopback, and see that it demands its token and offers rvst's Python"""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    compose = (CHECKOUT / "docker" / "compose.yaml").read_text()
    words = json.loads(re.findall(r"entrypoint: (.*)", compose)[0])
    # The root shares this machine's network, so it must not listen as a container would.
    words = [word for word in words if not word.startswith("--ip")]
    with tempfile.NamedTemporaryFile() as log:
        command = root.command(*words, "--ip=127.0.0.1", f"--port={port}", "--port-retries=0")
        server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            token = _await_token(server, Path(log.name))
            without, _ = _kernel_specs(port, "")
            given, body = _kernel_specs(port, token)
        finally:
            server.kill()
            server.wait()
    print(f"Jupyter answers {without} without its token and {given} with it.")
    if (without, given) != (403, 200):
        raise SystemExit("It should answer 403 and 200.")
    python = json.loads(body)["kernelspecs"]["python3"]["spec"]["argv"][0]
    root.run(python, "-c", "import rvst; print('Its kernel imports rvst', rvst.__version__)")


def _await_token(server: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"token=(\w+)", log.read_text()):
            return found[1]
        time.sleep(0.2)
    raise SystemExit(f"Jupyter printed no token:\n{log.read_text()}")


def _kernel_specs(port: int, token: str) -> tuple[int, bytes]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", f"/api/kernelspecs?token={token}")
    answer = connection.getresponse()
    return answer.status, answer.read()


def main() -> None:
    """Run the stage that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, help="the root's folder; `build` makes it if need be")
    stages = parser.add_subparsers(required=True, metavar="stage")
    for stage in (build, demo, test, lint, kit, jupyter):
        stages.add_parser(stage.__name__, help=stage.__doc__).set_defaults(stage=stage)
    stages.choices["kit"].add_argument("folder", type=Path)
    arguments = vars(parser.parse_args())
    if os.geteuid() != 0:
        parser.error("run this as root: it needs chroot and mount")
    root, chosen = Root(arguments.pop("root")), arguments.pop("stage")
    if chosen is not build and not root.outside(HOME).is_dir():
        parser.error(f"{root.folder} holds no image yet: run the `build` stage first")
    root.follow_dockerfile(build=False)
    chosen(root, **arguments)
    print(f"== {chosen.__name__}: passed")


if __name__ == "__main__":
    main()
