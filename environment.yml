# R, its packages and rpy2, prebuilt. It needs no root and no compiler:
#     micromamba create -f environment.yml && micromamba activate pyglmm && pip install .
name: pyglmm
channels:
  - conda-forge
  - nodefaults
dependencies:
  # With an older Python, pip would replace this rpy2 by one that suits Debian's R: see pyproject.toml.
  - python=3.13
  - pip
  - rpy2>=3.6.7
  - r-base>=4.5
  - r-matrix
  - r-mass
  - r-lme4
  - r-lmertest
  - r-pbkrtest
  # glmmTMB warns unless TMB is the version that it was built with, so these two move together.
  - r-glmmtmb=1.1.14
  - r-tmb=1.9.19
  - r-emmeans
  - r-mgcv
