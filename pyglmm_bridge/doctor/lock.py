"""What R has installed, as a renv lock, and how that differs from the lock that we ship."""

import json
from collections.abc import Mapping
from typing import Any

from ..bridge import call
from ..bridge.installation import R_PACKAGES, shipped


def inventory() -> dict[str, Any]:
    """R's `blas`, and a `lock` of R, the packages that we call and all that they need. Starts R."""
    found = call("doctor_inventory", packages=R_PACKAGES).value
    packages = dict(found["packages"])
    records = {
        name: {
            "Package": name,
            "Version": package["version"][0],
            "Source": "Repository",
            "Repository": "CRAN",
            "Requirements": sorted(package["needs"]),
        }
        for name, package in sorted(packages.items())
    }
    # No repositories, so that the mirrors of whoever restores the lock apply.
    lock = {"R": {"Version": found["R"][0], "Repositories": []}, "Packages": records}
    return {"blas": found["blas"][0], "lock": lock}


def versions(lock: Mapping[str, Any]) -> dict[str, str]:
    """The version of R and of each package in a renv lock."""
    return {"R": lock["R"]["Version"]} | {name: item["Version"] for name, item in lock["Packages"].items()}


def locked_versions() -> dict[str, str]:
    return versions(json.loads(shipped("renv.lock").read_text(encoding="utf-8")))


def differences(here: Mapping[str, str], locked: Mapping[str, str]) -> dict[str, str]:
    """By each name whose version is not the locked one, a line that says so."""
    return {
        name: f"{name}: {here.get(name, 'none')} here, {locked.get(name, 'none')} in the lock"
        for name in {**locked, **here}
        if here.get(name) != locked.get(name)
    }
