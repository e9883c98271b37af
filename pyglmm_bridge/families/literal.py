"""The families that only R's own calls fit. They serve `glmmtmb` and its kin, and make no index."""

from dataclasses import replace

from .binomial import Binomial
from .family import NOT_NEGATIVE, POSITIVE, PROPORTIONS, REAL, Family, Support

_POSITIVE_COUNTS = replace(POSITIVE, discrete=True)
_QUASI = Family("quasi", fitters=("glm", "gam"), has_likelihood=False)

LITERAL_FAMILIES = (
    Family("betabinomial", link="logit", support=Binomial.support, has_trials=True),
    Family("genpois"),
    Family("compois"),
    Family("truncated_poisson", support=_POSITIVE_COUNTS, has_dispersion=False),
    Family("truncated_nbinom1", support=_POSITIVE_COUNTS),
    Family("truncated_nbinom2", support=_POSITIVE_COUNTS),
    Family("truncated_genpois", support=_POSITIVE_COUNTS),
    Family("truncated_compois", support=_POSITIVE_COUNTS),
    Family("ziGamma", link="inverse", support=POSITIVE),
    Family("lognormal", support=POSITIVE),
    Family("inverse.gaussian", link="1/mu^2", support=POSITIVE, fitters=("glm", "glmer", "gam")),
    Family("beta_family", link="logit", support=Support("between 0 and 1, exclusive", upper=1, closed=False)),
    Family("ordbeta", link="logit", support=PROPORTIONS),
    Family("t_family", link="identity", support=REAL),
    replace(_QUASI, name="quasibinomial", link="logit", support=PROPORTIONS, has_trials=True),
    replace(_QUASI, name="quasipoisson", support=NOT_NEGATIVE),
)
