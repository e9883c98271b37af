"""lme4, glmmTMB and emmeans for Python: formulas, fits and what can be asked of a fit."""
