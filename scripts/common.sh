# shellcheck shell=bash
# Source this from the top of the checkout.

# A URL, because pip splits its variables at spaces.
constraints=file://${PWD// /%20}/constraints.lock

# pinned COMMAND...: hold whatever pip installs for COMMAND, build tools included, to constraints.lock.
pinned() { PIP_CONSTRAINT=$constraints PIP_BUILD_CONSTRAINT=$constraints "$@"; }

# install_pyglmm PYTHON PIP_ARGUMENTS...: pip install, with an rpy2 that suits this machine's R.
# PINS=yes takes the locked versions, and PINS=no the newest. Unless it is set, the locked ones go with the
# old rpy2, whose source may not build with later tools.
install_pyglmm() {
  local python=$1 pins=${PINS:-} old_rpy2=()
  shift
  Rscript -e 'quit(status = as.integer(getRversion() < "4.5"))' || old_rpy2=('rpy2<3.6')
  if [[ -z $pins ]]; then
    if ((${#old_rpy2[@]})) || "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 13))'; then pins=yes; fi
  fi
  local pip=("$python" -m pip install --quiet --disable-pip-version-check "$@" ${old_rpy2[@]+"${old_rpy2[@]}"})
  if [[ $pins == yes ]]; then pinned "${pip[@]}"; else "${pip[@]}"; fi
}
