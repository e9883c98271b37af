#!/usr/bin/env bash
# Run this checkout's tests on Debian unstable, which has the newest R, R packages and Python.
#
# Usage, as root on Debian:  newest_r.sh [--mirror URL] [--suite NAME] FOLDER [COMMAND...]
#
# The first run unpacks the system into FOLDER; later runs reuse it. COMMAND runs there in place of the
# whole suite, in the checkout, with pytest and pyglmm on PATH. The mirror is this machine's own by default.
set -euo pipefail

stop() { printf '%s\n' "$@" >&2; exit 1; }

mirror='' suite=unstable
while [[ ${1:-} == --* ]]; do
  case $1 in
    --mirror) mirror=${2:?--mirror needs a URL} ;;
    --suite) suite=${2:?--suite needs a name} ;;
    *) break ;;
  esac
  shift 2
done
[[ $# -gt 0 && $1 != -* ]] || stop "$(sed -n '2,7s/^# \?//p' "$0")"
[[ $(id -u) == 0 ]] || stop "A chroot needs root. Run this with sudo."
checkout=$(realpath "$(dirname "$0")/..")
root=$(realpath --canonicalize-missing "$1")
shift
(($#)) || set -- pytest -n 2 --dist loadfile
[[ $root/ != "$checkout"/* ]] || stop "$root is inside the checkout. Choose a folder outside it."

# mmdebstrap runs this machine's apt with its state inside FOLDER, so the machine's own packages stay as they are.
unpack() {
  [[ -z $(ls -A "$root" 2>/dev/null) ]] ||
    stop "$root is not empty, and holds no finished system. Remove it, or choose another folder."
  command -v mmdebstrap >/dev/null || stop "mmdebstrap is missing. Run:" "    apt-get install mmdebstrap"
  # shellcheck disable=SC2016
  [[ $mirror ]] || mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  [[ $mirror ]] || stop "This machine's apt knows no Debian mirror. Run apt-get update, or give --mirror URL."
  mmdebstrap --mode=root --variant=apt --skip=check/qemu --include=ca-certificates \
    --aptopt='Acquire::Check-Valid-Until "false"' --dpkgopt=force-unsafe-io \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --hook-dir=/usr/share/mmdebstrap/hooks/merged-usr "$suite" "$root" "$mirror"
  mkdir -p "$root"/srv/{checkout,shared,venv}
}

# The mounts are private to the command, and end with it.
inside() {
  local variables=(PATH=/srv/venv/bin:/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 OPENBLAS_NUM_THREADS=1
    VENV=/srv/venv PINS=no BROWSER_TESTS=no PIP_CERT=/etc/host-ca.crt PYTHONPYCACHEPREFIX=/var/cache/python)
  for name in PIP_INDEX_URL OPENBLAS_CORETYPE OPENBLAS_L2_SIZE {http,https,no}_proxy TERM; do
    if [[ ${!name:-} ]]; then variables+=("$name=${!name}"); fi
  done
  # shellcheck disable=SC2016
  unshare --mount bash -ec '
    root=$1 checkout=$2
    shift 2
    mount --rbind /dev "$root/dev"
    mount --rbind /proc "$root/proc"
    mount --bind "$checkout" "$root/srv/checkout"
    if [[ -d $checkout/../shared ]]; then mount --bind -o ro "$checkout/../shared" "$root/srv/shared"; fi
    exec chroot "$root" env -i --chdir=/srv/checkout "$@"' - "$root" "$checkout" "${variables[@]}" "$@"
}

[[ -d $root/srv/checkout ]] || unpack
cp --remove-destination /etc/resolv.conf /etc/hosts "$root/etc/"
cp "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/host-ca.crt"
inside bash scripts/setup.sh dev
inside "$@"
