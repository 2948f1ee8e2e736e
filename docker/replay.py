#!/usr/bin/env python3
"""Try docker/Dockerfile without Docker: replay its steps in a debootstrap root, then use it.

Needs root, debootstrap and unshare. ROOT must be new or empty, and is left there to look at.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

PROJECT = Path(__file__).resolve().parents[1]
DEBIAN_RELEASES = {"13": "trixie"}
DOCKER_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
# A user whom the image does not know, as `docker run -u "$(id -u):$(id -g)"` gives.
STRANGER = 4321
DEMO = ["python", "/opt/fvedg/demos/paper_problem.py"]

# The mounts are those of a container, and vanish with the namespace.
ENTER = """
mount -t proc proc "$0/proc"
mount --rbind /dev "$0/dev"
mount --rbind /sys "$0/sys"
mount -t tmpfs -o size=64m,mode=1777 shm "$0/dev/shm"
[ -z "$1" ] || mount --bind "$1" "$0/work"
shift
exec chroot "$@"
"""


def instructions(dockerfile: str) -> list[tuple[str, str]]:
    """Each instruction's name and the rest of it, with continued lines joined."""
    uncommented = re.sub(r"(?m)^\s*#.*\n", "", dockerfile)
    lines = uncommented.replace("\\\n", "").splitlines()
    return [(words[0].upper(), words[1]) for line in lines if (words := line.split(None, 1))]


@dataclass
class Image:
    """A folder with the settings that Docker would keep beside it."""

    root: Path
    environment: dict[str, str] = field(default_factory=lambda: {"PATH": DOCKER_PATH})
    user: str = "root"
    folder: str = "/"
    entrypoint: list[str] = field(default_factory=list)
    command: list[str] = field(default_factory=list)

    def apply(self, name: str, rest: str) -> None:
        match name:
            case "FROM":
                self.bootstrap(rest)
            case "RUN":
                self.build(rest)
            case "COPY":
                self.copy(*shlex.split(rest))
            case "ENV":
                pairs = (word.split("=", 1) for word in shlex.split(rest))
                self.environment |= {k: Template(v).substitute(self.environment) for k, v in pairs}
            case "USER":
                self.user = rest
            case "WORKDIR":
                self.folder = rest
                self.inside(rest).mkdir(parents=True, exist_ok=True)
            case "ENTRYPOINT":
                self.entrypoint = json.loads(rest)
            case "CMD":
                self.command = json.loads(rest)
            case _:
                sys.exit(f"The replay does not know the instruction {name}.")

    def inside(self, path: str) -> Path:
        return self.root / path.lstrip("/")

    def bootstrap(self, base: str) -> None:
        found = re.fullmatch(r"debian:(\d+)\b.*", base)
        if not found or found[1] not in DEBIAN_RELEASES:
            sys.exit(f"debootstrap cannot stand in for the image {base}.")
        release = DEBIAN_RELEASES[found[1]]
        subprocess.run(["debootstrap", "--variant=minbase", release, self.root], check=True)
        for name in ("/etc/hosts", "/etc/resolv.conf"):
            self.inside(name).unlink(missing_ok=True)
            shutil.copy(name, self.inside(name))

    def copy(self, *paths: str) -> None:
        target = self.inside(paths[-1])
        for source in (PROJECT / path for path in paths[:-1]):
            if source.is_dir():
                skipped = shutil.ignore_patterns("__pycache__")
                shutil.copytree(source, target, ignore=skipped, dirs_exist_ok=True)
            else:
                (target if paths[-1].endswith("/") else target.parent).mkdir(
                    parents=True, exist_ok=True
                )
                shutil.copy(source, target)

    def build(self, script: str) -> None:
        """Run a step with this machine's proxy and pip certificates, which stay out of the root."""
        network = {k: v for k, v in os.environ.items() if k.lower().endswith("_proxy")}
        lent = self.inside("/tmp/certificates.pem")
        if "PIP_CERT" in os.environ:
            shutil.copy(os.environ["PIP_CERT"], lent)
            network["PIP_CERT"] = "/tmp/certificates.pem"
        try:
            self.execute(["/bin/sh", "-c", script], self.user, network)
        finally:
            lent.unlink(missing_ok=True)

    def run(self, words: list[str], mounted: Path, user: str | None = None) -> None:
        """As `docker run -u USER -v MOUNTED:/work IMAGE WORDS`."""
        words = self.entrypoint + (words or self.command)
        print(f"\n=== as {user or self.user}: {shlex.join(words)}", flush=True)
        self.execute(words, user or self.user, {}, mounted)

    def execute(
        self, words: list[str], user: str, extra: dict[str, str], mounted: Path | None = None
    ) -> None:
        accounts = (line.split(":") for line in self.inside("/etc/passwd").read_text().splitlines())
        known = {account[0]: (f"{account[2]}:{account[3]}", account[5]) for account in accounts}
        ids, home = known.get(user, (user, "/"))
        settings = [f"{k}={v}" for k, v in {"HOME": home, **self.environment, **extra}.items()]
        namespace = ["unshare", "--mount", "--ipc", "--pid", "--kill-child", "sh", "-ec", ENTER]
        chroot = [f"--userspec={ids}", self.root, "/usr/bin/env", "-i", f"--chdir={self.folder}"]
        subprocess.run(
            [*namespace, self.root, mounted or "", *chroot, *settings, *words],
            stdin=subprocess.DEVNULL,
            check=True,
        )


def use(image: Image) -> None:
    """Run what a user would, and check where the results land and that nothing compiles."""
    cache = image.inside(image.environment["FVEDG_CACHE"])
    shipped = {path.name for path in cache.glob("*/*")}
    source = "".join(path.read_text() for path in (PROJECT / "fvedg").rglob("*.py"))
    kernels = set(re.findall(r"@kernel\ndef (\w+)", source))
    if unused := kernels - {name.rpartition("-")[0] for name in shipped}:
        sys.exit(f"docker/precompile.sh does not reach the kernels {', '.join(sorted(unused))}.")
    mounted = image.inside("/mnt/host")
    mounted.mkdir()
    os.chown(mounted, STRANGER, STRANGER)
    stranger = f"{STRANGER}:{STRANGER}"
    two_ranks = ["mpirun", "-n", "2"]
    optimize = ["fvedg", "optimize", "results/five_spot.toml", "--out", "results/two_ranks"]

    image.run(["sh", "-c", '[ "$(id -u)" != 0 ] && fvedg --version'], mounted)
    for words in ([], two_ranks + optimize, DEMO, two_ranks + DEMO):
        image.run(words, mounted, stranger)
    galerkin = ["--set", "method.transport=dg", "--set", "mesh.cells=[8,8]"]
    image.run(["fvedg", "simulate", "results/five_spot.toml", *galerkin], mounted, stranger)

    serial, parallel = (
        json.loads((mounted / "results" / name / "summary.json").read_text())
        for name in ("five_spot", "two_ranks")
    )
    if (serial["ranks"], parallel["ranks"]) != (1, 2):
        sys.exit("mpirun did not start one job of two ranks.")
    if abs(parallel["objective"] / serial["objective"] - 1) > 1e-6:
        sys.exit(f"The optima differ: {serial['objective']} and {parallel['objective']}.")
    if late := {path.name for path in cache.glob("*/*")} - shipped:
        sys.exit(f"The image had to compile {', '.join(sorted(late))}.")
    print(f"\nThe image works on one rank and on two, with its {len(kernels)} kernels compiled.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", type=Path, metavar="ROOT", help="the folder to build in (2 GB)")
    root = parser.parse_args().root.resolve()
    if os.geteuid() != 0 or not all(map(shutil.which, ("debootstrap", "unshare"))):
        parser.error("run this as root, with debootstrap and unshare installed")
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        parser.error(f"{root} is in use; name a new folder")

    os.umask(0o022)
    image = Image(root)
    try:
        for name, rest in instructions((PROJECT / "docker" / "Dockerfile").read_text()):
            print(f"\n=== {name} {' '.join(rest.split())}", flush=True)
            image.apply(name, rest)
        use(image)
    except subprocess.CalledProcessError as error:
        sys.exit(f"The step above failed with status {error.returncode}.")


if __name__ == "__main__":
    main()
