"""Find R before rpy2 does, and say how to mend an installation that cannot work."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ..errors import RSetupError

R_PACKAGES = ("Matrix", "MASS", "lme4", "lmerTest", "pbkrtest", "glmmTMB", "emmeans", "mgcv")

_DEBIAN_R_HOME = Path("/usr/lib/R")
# The newest rpy2 calls R_getVar, which came with this R. The older one works with every R that was tried.
_TAKES_NEW_RPY2 = (4, 5)


def shipped(name: str) -> Path:
    """r_scripts/ or renv.lock, which lie beside the package in a checkout and inside it in a wheel."""
    package = Path(__file__).resolve().parent.parent
    return (package if (package / name).exists() else package.parent) / name


def check_installation() -> Path:
    """R's folder; or an error that gives the fix, where starting R would kill the interpreter."""
    home = r_home()
    if home is None:
        raise RSetupError(f"R was not found on PATH, and R_HOME is not set. {_how_to_get_r()}")
    version = r_version(home)
    if version is None:
        raise _not_an_r_home(home)
    if sys.platform == "linux" and not (home / "lib" / "libR.so").exists():
        raise RSetupError(
            f"The R in {home} has no shared library (lib/libR.so), so Python cannot run it. "
            f"Build it again with ./configure --enable-R-shlib, or use another R. {_how_to_get_r()}"
        )
    return home


def explain_import_failure(error: Exception) -> RSetupError:
    """The error to show when rpy2 could not be imported or could not start R."""
    home, installed = r_home(), rpy2_version()
    version = (r_version(home) if home else None) or "0"
    if installed is None:
        return RSetupError(f"rpy2 is not installed. Run:{_how_to_get_rpy2(version)}")
    if (own := conda_r_home()) and own != home:
        return RSetupError(
            f"R_HOME is set to {home}, but this environment's rpy2 works only with its own R, in {own}. "
            f"Run:{_unset_r_home()}"
        )
    return RSetupError(
        f"rpy2 {installed} cannot start R {version} in {home}: {error}\n"
        "If R does not start in a terminal either, mend R, or your .Rprofile or .Renviron. "
        f"Otherwise install an rpy2 that is made for this R:{_how_to_get_rpy2(version)}"
    )


def missing_package(name: str) -> RSetupError:
    """The error to show when an R package cannot be loaded."""
    return RSetupError(f"The R package {name} is not installed. Run:{how_to_install([name])}")


def how_to_install(packages: Sequence[str], again: bool = False) -> str:
    """Commands, each on an indented line, that install R packages; `again` mends broken ones."""
    if conda_r_home() and conda_r_home() == r_home():
        return _conda_install(["--force-reinstall"] if again else [], packages)
    names = ", ".join(f'"{name}"' for name in packages)
    source = ', type = "source"' if again else ""
    in_r = _commands(f"install.packages(c({names}){source})")
    if r_home() != _DEBIAN_R_HOME or not shutil.which("apt-get"):
        return f"{in_r}    # in R"
    option = "--reinstall " if again else ""
    return f"{_commands(f'sudo apt-get install {option}{_debs(packages)}')}\nor, in R:{in_r}"


def _conda_install(words: Sequence[str], r_packages: Sequence[str]) -> str:
    tool = next(filter(shutil.which, ("micromamba", "mamba")), "conda")
    wanted = " ".join([*words, *(f"r-{name.lower()}" for name in r_packages)])
    return _commands(f"{tool} install --prefix {_quoted(sys.prefix)} --channel conda-forge {wanted}")


def how_to_reinstall(package: str) -> str:
    """The command, on an indented line, that mends a missing or broken Python package."""
    return _commands(f"{_quoted(sys.executable)} -m pip install --force-reinstall {package}")


def _quoted(path: str) -> str:
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)


def r_home() -> Path | None:
    """The folder of the R that we run: R_HOME; or this conda environment's; or the one on PATH."""
    if os.environ.get("R_HOME"):
        return Path(os.environ["R_HOME"])
    home = conda_r_home() or home_on_path()
    if home is None and sys.platform == "win32":
        from rpy2.situation import r_home_from_registry

        registered = r_home_from_registry()
        return Path(registered) if registered else None
    return home


def conda_r_home() -> Path | None:
    """The R that conda's rpy2 was built for. It is not on PATH unless the environment is activated."""
    prefix = Path(sys.base_prefix)
    has_rpy2 = sys.prefix == sys.base_prefix and any((prefix / "conda-meta").glob("rpy2-*.json"))
    return prefix / "lib" / "R" if has_rpy2 else None


def r_version(home: Path) -> str | None:
    """The version of the R in this folder, without starting it; None if there is no R there."""
    try:
        description = (home / "library" / "base" / "DESCRIPTION").read_text(encoding="latin-1")
    except OSError:
        return None
    found = re.search(r"^Version: *(\S+)", description, re.MULTILINE)
    return found[1] if found else None


def rpy2_version() -> str | None:
    from importlib import metadata

    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


def home_on_path() -> Path | None:
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    try:
        said = subprocess.run(["R", "RHOME"], capture_output=True, check=True, env=environment).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    return Path(os.fsdecode(said.strip().splitlines()[-1])) if said.strip() else None


def _not_an_r_home(home: Path) -> RSetupError:
    if not os.environ.get("R_HOME"):
        return RSetupError(
            f"The R on PATH says that it lives in {home}, but no R is there. {_how_to_get_r()}"
        )
    problem = f"R_HOME is set to {home}, but no R is there."
    unset, other = _unset_r_home(), conda_r_home() or home_on_path()
    if other and r_version(other):
        return RSetupError(f"{problem} To use the R in {other}, run:{unset}")
    return RSetupError(f"{problem} Run:{unset}\n{_how_to_get_r()}")


def _unset_r_home() -> str:
    return _commands("set R_HOME=" if sys.platform == "win32" else "unset R_HOME")


def _how_to_get_r() -> str:
    if (Path(sys.prefix) / "conda-meta").is_dir():
        return f"Run:{_conda_install(['rpy2'], R_PACKAGES)}"
    if shutil.which("apt-get"):
        first = f"sudo apt-get install r-base-dev libopenblas0-pthread {_debs(R_PACKAGES)}"
    elif sys.platform == "darwin":
        first = "brew install r"
    elif sys.platform == "win32":
        first = "winget install RProject.R"
    else:
        return (
            "Install R 4.2 or newer with your system's package manager, or set R_HOME to an R that "
            f"you have. Then run:{_commands('pyglmm doctor')}"
        )
    return f"Set R_HOME to an R that you have, or install R:{_commands(first, 'pyglmm doctor')}"


def _how_to_get_rpy2(version_of_r: str) -> str:
    from importlib.util import find_spec

    if conda_r_home():
        return _conda_install(["--force-reinstall", "rpy2"], [])
    python = _quoted(sys.executable)
    wanted = ">=3.6.7" if _numbers(version_of_r) >= _TAKES_NEW_RPY2 else ">=3.5.17,<3.6"
    tools = " ".join(_missing_build_tools())
    return _commands(
        *([f"sudo apt-get install {tools}"] if tools else []),
        *([] if find_spec("pip") else [f"{python} -m ensurepip"]),
        # From 3.6 rpy2 is three distributions that share a folder, and pip's cache may hold a
        # build for another R.
        f"{python} -m pip uninstall --yes rpy2 rpy2-rinterface rpy2-robjects",
        f'{python} -m pip install --no-cache-dir "rpy2{wanted}"',
    )


def _missing_build_tools() -> list[str]:
    """The Debian packages that are not installed, and without which pip cannot compile rpy2."""
    if not shutil.which("apt-get") or not shutil.which("dpkg-query"):
        return []
    needed = ["r-base-dev", "libtirpc-dev"] if r_home() == _DEBIAN_R_HOME else []
    if sys.base_prefix == "/usr":
        needed.append(f"python3.{sys.version_info.minor}-dev")
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status}\\n"]
    return [
        name
        for name in needed
        if b"installed" not in subprocess.run([*query, name], capture_output=True).stdout.split()
    ]


def _debs(packages: Sequence[str]) -> str:
    return " ".join(f"r-cran-{name.lower()}" for name in packages)


def _commands(*lines: str) -> str:
    return "".join(f"\n    {line}" for line in lines)


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version))
