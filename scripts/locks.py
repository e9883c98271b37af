"""Write renv.lock and requirements.lock from what is installed, or check an installation against them.

Usage: python scripts/locks.py write|check
"""

import json
import sys
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from pyglmm_bridge.doctor import lock

ROOT = Path(__file__).resolve().parent.parent
HEADER = "# The container's Python packages, for Python 3.11 on Linux. Written by `make lock`."


def python_closure() -> dict[str, str]:
    """The installed version of each distribution that pyglmm-bridge needs, directly or not."""
    seen: set[tuple[str, str]] = set()
    pending = [("pyglmm-bridge", "")]
    while pending:
        name, extra = pending.pop()
        if (name, extra) in seen:
            continue
        seen.add((name, extra))
        for needed in map(Requirement, metadata.requires(name) or []):
            if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                pending += [(canonicalize_name(needed.name), wanted) for wanted in ("", *needed.extras)]
    return {name: metadata.version(name) for name, _ in sorted(seen) if name != "pyglmm-bridge"}


def write() -> None:
    renv = lock.inventory()["lock"]
    pins = [f"{name}=={version}" for name, version in python_closure().items()]
    (ROOT / "renv.lock").write_text(json.dumps(renv, indent=2) + "\n", encoding="utf-8")
    (ROOT / "requirements.lock").write_text("\n".join([HEADER, *pins, ""]), encoding="utf-8")
    print(f"Locked {len(renv['Packages'])} R packages and {len(pins)} Python packages.")


def check() -> None:
    renv = json.loads((ROOT / "renv.lock").read_text(encoding="utf-8"))
    pins = (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines()
    pinned = dict(line.split("==") for line in pins if line and not line.startswith("#"))
    differing = [
        *lock.differences(lock.versions(lock.inventory()["lock"]), lock.versions(renv)),
        *lock.differences(python_closure(), pinned),
    ]
    if differing:
        sys.exit("\n    ".join(["This installation differs from the lock files:", *differing]))
    print("R, its packages and the Python packages match the lock files.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["write"], ["check"]):
        sys.exit(__doc__)
    {"write": write, "check": check}[sys.argv[1]]()
