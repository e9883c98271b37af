"""Find R before rpy2 does, and say how to mend an installation that cannot work."""

import os
import shutil

from ..errors import RSetupError


def check_installation() -> None:
    """Raise an error that gives the fix, where starting R would kill the interpreter."""
    if not os.environ.get("R_HOME") and shutil.which("R") is None:
        raise RSetupError("R was not found. Install it, or set R_HOME.")


def explain_import_failure(error: Exception) -> RSetupError:
    """The error to show when rpy2 could not be imported or could not start R."""
    return RSetupError(f"rpy2 could not start R: {error}")


def missing_package(name: str) -> RSetupError:
    """The error to show when an R package cannot be loaded."""
    return RSetupError(f"The R package {name} is missing. Install it: apt install r-cran-{name.lower()}")
