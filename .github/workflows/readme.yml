# The README's commands, as a new user would type them, on each system and by each route.
name: README

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  apt:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: make demo
      - run: make test

  conda:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-file: environment.yml
          init-shell: bash
      - run: pip install . pytest
      - run: pyglmm doctor
      - run: pyglmm demo
      - run: pyglmm verify pyglmm-demo
      - name: Every block of code in the README
        run: pytest tests/test_docs.py -k "blocks_run and README"
