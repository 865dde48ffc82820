"""Run a Dockerfile's steps in a debootstrap root, for machines with no Docker engine."""

from __future__ import annotations

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from string import Template

CHECKOUT = Path(__file__).resolve().parents[1]
BASE_IMAGE, SUITE = "debian:13", "trixie"
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

# Mounts and processes live in namespaces of their own, so none outlasts its command.
ISOLATE = ["unshare", "--mount", "--pid", "--fork", "--kill-child", "sh", "-ec"]
ENTER = 'mount -t proc proc "$0/proc"; mount --rbind /dev "$0/dev"; chroot "$@"'


def dockerfile_steps() -> list[tuple[str, str]]:
    """Return each instruction of the Dockerfile with its argument."""
    text = (CHECKOUT / "docker" / "Dockerfile").read_text().replace("\\\n", "")
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    return [(line.split()[0], line.split(maxsplit=1)[1]) for line in lines]


class Root:
    """A folder that stands in for the image, with the settings that the Dockerfile gives it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.user, self.workdir, self.env = "root", "/", {"PATH": PATH}
        self.entrypoint: list[str] = []

    def follow_dockerfile(self, build: bool) -> None:
        """Take the Dockerfile's settings and, with `build`, carry out its steps."""
        self.user, self.workdir, self.env = "root", "/", {"PATH": PATH}
        actions = {"FROM": self._bootstrap, "COPY": self._copy, "RUN": self._shell}
        for word, rest in dockerfile_steps():
            if word in actions:
                if build:
                    print(f"== {word} {rest}", flush=True)
                    actions[word](rest)
            elif word == "ENV":
                for pair in shlex.split(Template(rest).substitute(self.env)):
                    name, value = pair.split("=", 1)
                    self.env[name] = value
            elif word == "WORKDIR":
                self.workdir = rest
                if build:
                    self.outside(rest).mkdir(parents=True, exist_ok=True)
            elif word == "USER":
                self.user = rest
            elif word == "ENTRYPOINT":
                self.entrypoint = json.loads(rest)
            elif word != "CMD":
                raise SystemExit(f"The Dockerfile's {word} has no counterpart in {__file__}.")

    def outside(self, path: str) -> Path:
        """Return where a path inside the root lies on this machine."""
        return self.folder / os.path.join(self.workdir, path).lstrip("/")

    def command(self, *words: str, user: str = "", cwd: str = "") -> list[str]:
        """Return the command line that runs `words` inside, with the image's environment alone."""
        user = user or self.user
        env = {**self.env, "HOME": "/root" if user == "root" else f"/home/{user}"}
        settings = [f"{name}={value}" for name, value in env.items()]
        chroot = [f"--userspec={user}:{user}", str(self.folder)]
        start = ["/usr/bin/env", "-i", "-C", cwd or self.workdir, *settings]
        return [*ISOLATE, ENTER, str(self.folder), *chroot, *start, *words]

    def run(self, *words: str, user: str = "", cwd: str = "") -> None:
        """Run a command inside, and stop if it fails."""
        status = subprocess.call(self.command(*words, user=user, cwd=cwd), stdin=subprocess.DEVNULL)
        if status:
            raise SystemExit(f"Failed in {self.folder}, with status {status}: {shlex.join(words)}")

    def _shell(self, line: str) -> None:
        self.run("/bin/sh", "-c", line)

    def _bootstrap(self, image: str) -> None:
        if image != BASE_IMAGE:
            raise SystemExit(f"{__file__} stands in for {BASE_IMAGE}, not for {image}.")
        version = self.outside("/etc/debian_version")
        if not self.folder.exists() or not any(self.folder.iterdir()):
            subprocess.run(["debootstrap", "--variant=minbase", SUITE, self.folder], check=True)
        if self.folder == Path("/") or not version.exists() or version.read_text()[:3] != "13.":
            raise SystemExit(f"{self.folder} is not a separate Debian 13 root. Name a new folder.")
        # The root reaches its mirrors as this machine does.
        for name in ("/etc/resolv.conf", "/etc/hosts"):
            shutil.copyfile(name, self.outside(name))
        certificates = "/usr/local/share/ca-certificates"
        if os.path.isdir(certificates):
            shutil.copytree(certificates, self.outside(certificates), dirs_exist_ok=True)

    def _copy(self, rest: str) -> None:
        *sources, target = rest.split()
        owner = sources.pop(0).removeprefix("--chown=") if sources[0].startswith("--") else ""
        folder = self.outside(target)
        folder.mkdir(parents=True, exist_ok=True)
        if sources == ["."]:
            _mirror_checkout(folder)
        else:
            for source in sources:
                shutil.copy(CHECKOUT / source, folder)
        if owner:
            self.run("chown", "-R", owner, ".", user="root")


def _mirror_checkout(target: Path) -> None:
    """Make `target` hold the files that git does not ignore, and its own .venv."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, cwd=CHECKOUT, text=True).split("\0")
    for old in target.iterdir():
        if not old.is_dir():
            old.unlink()
        elif old.name != ".venv":
            shutil.rmtree(old)
    for name in names:
        if (CHECKOUT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, target / name)
