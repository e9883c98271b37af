# shellcheck shell=bash

# install_pyglmm PYTHON PIP_ARGUMENTS...: pip install, with an rpy2 that suits this machine's R.
install_pyglmm() {
  local pip=("$1" -m pip install --quiet --disable-pip-version-check)
  shift
  if Rscript -e 'quit(status = as.integer(getRversion() >= "4.6"))'; then
    "${pip[@]}" "$@"
  else
    # The rpy2 that pyproject.toml asks for is too old for this R: skip compiling it, then replace it.
    RPY2_CFFI_MODE=ABI "${pip[@]}" "$@"
    "${pip[@]}" --no-warn-conflicts --upgrade 'rpy2>=3.6.7'
  fi
}
