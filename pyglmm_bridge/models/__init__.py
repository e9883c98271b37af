"""lme4, glmmTMB and emmeans for Python: formulas, fits and what can be asked of a fit."""

from .pickles import admit_first_format

admit_first_format()
