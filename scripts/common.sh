# shellcheck shell=bash

# install_pyglmm PYTHON PIP_ARGUMENTS...: pip install, with an rpy2 that suits this machine's R.
install_pyglmm() {
  local python=$1 pip=("$1" -m pip install --quiet --disable-pip-version-check)
  shift
  if Rscript -e 'quit(status = as.integer(getRversion() >= "4.6"))'; then
    "${pip[@]}" "$@"
  else
    # The rpy2 that pyproject.toml asks for is too old for this R: skip compiling it, then replace it.
    RPY2_CFFI_MODE=ABI "${pip[@]}" "$@"
    # Not --upgrade: pip would remove the old rpy2 after unpacking the new one's parts into the same folder.
    "$python" -m pip uninstall --quiet --yes rpy2 rpy2-rinterface rpy2-robjects
    "${pip[@]}" --no-warn-conflicts --no-cache-dir 'rpy2>=3.6.7'
  fi
}
