"""Write the lock files, or check an installation against them.

Usage: python scripts/locks.py write|upgrade|check|lowest

`write` takes R's versions from what is installed, and keeps every Python pin that pyproject.toml still
allows. `upgrade` moves the Python pins to the newest versions. `lowest` prints the oldest that it allows.
"""

import json
import os
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from pyglmm_bridge.doctor import lock

ROOT = Path(__file__).resolve().parent.parent
# What rpy2's source asks for, to be built. Our own needs are in pyproject.toml.
RPY2_BUILD_TOOLS = ["cffi", "setuptools", "wheel"]
IMAGE = ["--python-version", "3.11", "--python-platform", "x86_64-manylinux_2_36"]


def python_closure() -> dict[str, str]:
    """The installed version of each distribution that pyglmm-bridge needs, directly or not."""
    seen: set[tuple[str, str]] = set()
    pending = [("pyglmm-bridge", ""), ("pyglmm-bridge", "docx")]
    while pending:
        name, extra = pending.pop()
        if (name, extra) in seen:
            continue
        seen.add((name, extra))
        for needed in map(Requirement, metadata.requires(name) or []):
            if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                pending += [(canonicalize_name(needed.name), wanted) for wanted in ("", *needed.extras)]
    return {name: metadata.version(name) for name, _ in sorted(seen) if name != "pyglmm-bridge"}


def read_pins(text: str) -> dict[str, str]:
    return dict(re.findall(r"^([\w.-]+)==(\S+)", text, re.MULTILINE))


def resolve(name: str, purpose: str, requirements: list[str], *options: str) -> None:
    """Pin `requirements` and all that they need in the file `name`, starting from the pins that it has."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--output-file", name, *IMAGE, *options]
    # uv reads none of pip's settings.
    shared = {"UV_DEFAULT_INDEX": "PIP_INDEX_URL", "SSL_CERT_FILE": "PIP_CERT"}
    settings = {ours: os.environ[pips] for ours, pips in shared.items() if os.environ.get(pips)}
    done = subprocess.run(
        [*command, "--quiet", "--no-header", "--no-annotate"],
        input="\n".join(requirements),
        text=True,
        cwd=ROOT,
        env=settings | dict(os.environ),
    )
    if done.returncode:
        sys.exit(f"{name} was not written, for the reason above. If uv is missing, run: make setup-dev")
    pins = (ROOT / name).read_text(encoding="utf-8")
    (ROOT / name).write_text(f"# {purpose} Written by `make lock`.\n{pins}", encoding="utf-8")
    print(f"{name}: {len(read_pins(pins))} packages")


def write(*options: str) -> None:
    renv = lock.inventory()["lock"]
    (ROOT / "renv.lock").write_text(json.dumps(renv, indent=2) + "\n", encoding="utf-8")
    print(f"renv.lock: R {renv['R']['Version']} and {len(renv['Packages'])} packages")

    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    running = [*settings["project"]["dependencies"], *settings["project"]["optional-dependencies"]["docx"]]
    building = [*settings["build-system"]["requires"], *RPY2_BUILD_TOOLS]
    # hatchling asks for editables only when it makes an editable install.
    testing = [*settings["project"]["optional-dependencies"]["dev"], "editables"]
    everything = [*running, *building, *testing]
    resolve(
        "constraints.lock", "All that builds, runs and tests pyglmm, as constraints.", everything, *options
    )
    hashed = ["--constraints", "constraints.lock", "--generate-hashes"]
    resolve("requirements.lock", "The image's Python packages.", running, *hashed)
    resolve(
        "requirements-build.lock", "The tools that build rpy2 and pyglmm for the image.", building, *hashed
    )


def check() -> None:
    renv = json.loads((ROOT / "renv.lock").read_text(encoding="utf-8"))
    pinned = read_pins((ROOT / "requirements.lock").read_text(encoding="utf-8"))
    differing = [
        *lock.differences(lock.versions(lock.inventory()["lock"]), lock.versions(renv)).values(),
        *lock.differences(python_closure(), pinned).values(),
    ]
    if differing:
        sys.exit("\n    ".join(["This installation differs from the lock files:", *differing]))
    print("R, its packages and the Python packages match the lock files.")


def lowest() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (each for name in ("dask", "docx") for each in project["optional-dependencies"][name])
    for needed in map(Requirement, [*project["dependencies"], *extras]):
        if needed.marker is None or needed.marker.evaluate():
            (bound,) = (each.version for each in needed.specifier if each.operator == ">=")
            print(f"{needed.name}=={bound}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write"]:
            write()
        case ["upgrade"]:
            write("--upgrade")
        case ["check"]:
            check()
        case ["lowest"]:
            lowest()
        case _:
            sys.exit(__doc__)
