#!/usr/bin/env bash
# Install what is missing: R and its packages through apt, then .venv. Where there is no apt or no root, make
# .venv a conda environment from environment.yml. Where there is no conda either, say what to install.
# Usage: setup.sh [dev]    (dev adds what the tests and linters need)
# VENV names another folder than .venv, BROWSER_TESTS=no leaves out Chromium, and common.sh explains PINS.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

dev=${1:-}
venv=${VENV:-.venv}
r_packages="Matrix MASS lme4 lmerTest pbkrtest glmmTMB emmeans mgcv"
if [[ $dev ]]; then r_packages+=" nlme mlmRev performance sandwich clubSandwich lintr"; fi

has() { command -v "$1" >/dev/null; }
has_deb() { dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>/dev/null | grep -x installed >/dev/null; }
stop() { printf '%s\n' "$@" >&2; exit 1; }

new_enough() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
venv_works() { new_enough "$venv/bin/python" && [[ -x $venv/bin/pip ]]; }

conda_tool() { for tool in micromamba mamba conda; do has $tool && echo $tool && return; done; }

# Does all the rest and exits, if there is a conda. Otherwise it does nothing.
try_conda() {
  local tool stamp=$venv/pyglmm-setup wanted
  tool=$(conda_tool) || return 0
  if [[ -e $venv && ! -d $venv/conda-meta ]]; then return; fi
  wanted="$PWD $(cat pyproject.toml environment.yml | cksum)"
  case $(cat "$stamp" 2>/dev/null) in "$wanted dev" | "$wanted $dev") exit ;; esac
  echo "Installing R and Python from conda-forge into $venv, with $tool"
  [[ $venv == /* ]] || venv=$PWD/$venv
  if [[ -d $venv ]]; then
    $tool env update --quiet --prefix "$venv" --file environment.yml
  else
    $tool env create --quiet --yes --prefix "$venv" --file environment.yml
  fi
  if [[ $dev ]]; then
    $tool install --quiet --yes --prefix "$venv" --channel conda-forge r-nlme r-performance r-sandwich r-lintr
    PATH=$venv/bin:$PATH require_r
  fi
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable ".${dev:+[dev]}"
  echo "$wanted $dev" >"$stamp"
  exit
}

# Sets $python, or stops. It stays empty on a machine that has no Python at all, and can get one from apt.
find_python() {
  local candidates=(python3 python3.13 python3.12 python3.11 python3.14)
  if [[ ${PYTHON:-} ]]; then candidates=("$PYTHON"); fi
  if venv_works; then candidates=("$venv/bin/python"); fi
  for python in "${candidates[@]}"; do
    if new_enough "$python"; then return; fi
  done
  python=
  if [[ ${PYTHON:-} ]] || has python3 || ! has apt-get; then
    [[ ${PYTHON:-} ]] || try_conda
    stop "pyglmm needs Python 3.11 or newer. Found: $("${PYTHON:-python3}" --version 2>/dev/null || echo none)." \
      "Install one (Debian 12 and Ubuntu 24.04 have it; elsewhere try pyenv, conda or Homebrew), then run:" \
      "    make demo PYTHON=/path/to/python3.11"
  fi
}

missing_r_packages() {
  if ! has Rscript; then echo "$r_packages"; return; fi
  # shellcheck disable=SC2086
  Rscript -e 'cat(Filter(function(name) system.file(package = name) == "", commandArgs(TRUE)))' $r_packages
}

# apt's R packages serve apt's R only, not one from conda or built by hand.
apt_serves_r() { has apt-get && { ! has R || [[ $(R RHOME | tail -n 1) == /usr/lib/R ]]; }; }

needs_browser() {
  [[ $dev && ${BROWSER_TESTS:-} != no ]] && ! has chromium && ! has chromium-browser && ! has google-chrome
}

missing_debs() {
  if [[ -z $python ]]; then
    echo python3-venv python3-dev
  elif ! venv_works; then
    "$python" - <<'PYTHON'
import importlib.util, os, sys, sysconfig
name = "python%d.%d" % sys.version_info[:2]
if sys.base_prefix == "/usr" and not importlib.util.find_spec("ensurepip"):
    print(name + "-venv")
if sys.base_prefix == "/usr" and not os.path.exists(sysconfig.get_path("include") + "/Python.h"):
    print(name + "-dev")
PYTHON
  fi
  if apt_serves_r; then
    # rpy2 is compiled against R: r-base-dev brings the compiler and most of the libraries.
    for deb in r-base-dev libtirpc-dev; do has_deb $deb || echo $deb; done
    has_deb 'libopenblas0*' || echo libopenblas0-pthread
    for name in $(missing_r_packages); do echo "r-cran-$name" | tr '[:upper:]' '[:lower:]'; done
  fi
  # Ubuntu's chromium is a snap, which apt cannot install in a container.
  if needs_browser && grep -qx 'ID=debian' /etc/os-release; then echo chromium; fi
}

install_debs() {
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  if [[ $(id -u) != 0 ]]; then
    if ! has sudo || ! sudo true; then
      try_conda
      stop "Some system packages are missing, and you cannot use sudo. Install micromamba and try again; or, as root, run:" \
        "    apt-get update && apt-get install --no-install-recommends $*"
    fi
    as_root=(sudo "${as_root[@]}")
  fi
  echo "Installing with apt: $*"
  "${as_root[@]}" apt-get update -qq || echo "apt-get update failed; trying with the lists that it has." >&2
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@"
}

require_r() {
  local missing
  missing=$(missing_r_packages)
  if [[ -z $missing ]]; then return; fi
  local advice=("These R packages are missing: $missing. In R, run:")
  if ! has Rscript; then
    advice=("R is missing. Install micromamba and try again; or install R 4.2 or newer and a C compiler (see docs/start/install.md). Then, in R, run:")
  fi
  stop "${advice[@]}" "    install.packages(c(\"${missing// /\", \"}\"))"
}

make_venv() {
  local stamp=$venv/pyglmm-setup wanted
  wanted="$PWD $(cat pyproject.toml constraints.lock | cksum) $(Rscript -e 'cat(R.version.string)')"
  venv_works || "$python" -m venv --clear "$venv"
  case $(cat "$stamp" 2>/dev/null) in "$wanted dev" | "$wanted $dev") return ;; esac
  echo "Installing the Python packages into $venv"
  PINS=${PINS:-${dev:+yes}} install_pyglmm "$venv/bin/python" --editable ".${dev:+[dev]}"
  echo "$wanted $dev" >"$stamp"
}

if [[ -d $venv/conda-meta ]]; then
  try_conda
  stop "$venv is a conda environment, but no micromamba, mamba or conda is on PATH. Put one there, or remove $venv."
fi
find_python
if has apt-get; then
  debs=$(missing_debs)
  # shellcheck disable=SC2086
  if [[ $debs ]]; then install_debs $debs; fi
  find_python
fi
if [[ $(missing_r_packages) ]]; then try_conda; fi
require_r
if needs_browser; then echo "Install Chromium too: without it the report is not tested in a browser." >&2; fi
make_venv
