#!/usr/bin/env bash
# Build a wheel, install it in a new environment outside the checkout, and use it there.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The wheel is built from the source archive, so a file that either one lacks shows up.
pinned .venv/bin/python -m build --outdir "$scratch/dist" . >"$scratch/log" 2>&1 ||
  { cat "$scratch/log"; exit 1; }
.venv/bin/python -m venv "$scratch/venv"
cd "$scratch"
unset PYTHONPATH
install_pyglmm venv/bin/python --no-compile dist/*.whl

venv/bin/pyglmm doctor
venv/bin/pyglmm demo --out demo >/dev/null
for file in index.csv reproduce.R report.html; do
  [[ -s demo/$file ]] || { echo "The wheel's demo wrote no $file." >&2; exit 1; }
done
echo "The wheel works."
