"""Distributions, and the models of an analysis that are made of them. No R, and no data."""

from dataclasses import dataclass, replace

from .binomial import Binomial
from .counts import LinearNegativeBinomial, NegativeBinomial, Poisson
from .family import Family
from .gamma import Gamma
from .gengamma import GeneralisedGamma, LognormalOfMean
from .inflated import ZeroInflated
from .literal import LITERAL_FAMILIES
from .normal import Log1pPresence, Lognormal, Normal
from .poisson_link import PoissonPresence
from .tweedie import Tweedie


@dataclass(frozen=True)
class CatchModel:
    """A value of the key `model`. A delta model has a part for presence, and `family` for the positives.

    With `alternatives`, AIC chooses between the family and those. `title` is for the report.
    """

    title: str
    family: Family
    is_delta: bool = False
    alternatives: tuple[Family, ...] = ()

    @property
    def titles(self) -> tuple[str, ...]:
        """Compare families by these. A parameter that is yet to be fitted is NaN, which equals nothing."""
        return tuple(each.title for each in self.families)

    @property
    def families(self) -> tuple[Family, ...]:
        return (self.family, *self.alternatives)

    @property
    def is_of_counts(self) -> bool:
        """Whether the response is the catch, with log effort as an offset, and not CPUE."""
        return self.family.support.discrete

    @property
    def needs_positives(self) -> bool:
        """Whether a level without a catch has no finite effect, as under a log link."""
        return self.is_delta or self.family.support.has_zeros

    def under(self, presence_link: str) -> "CatchModel":
        """The Poisson link needs positives whose predictor is the logarithm of their mean."""
        if presence_link != "poisson":
            return self
        first, *others = (LognormalOfMean() if each.models_logs else each for each in self.families)
        return replace(self, family=first, alternatives=tuple(others))


MODELS = {
    "lognormal": CatchModel("lognormal", Lognormal()),
    "delta-lognormal": CatchModel("delta-lognormal", Lognormal(), is_delta=True),
    "delta-gamma": CatchModel("delta-gamma", Gamma(link="log"), is_delta=True),
    "delta-gengamma": CatchModel("delta-generalised gamma", GeneralisedGamma(), is_delta=True),
    "delta-auto": CatchModel("delta", Lognormal(), is_delta=True, alternatives=(Gamma(link="log"),)),
    "tweedie": CatchModel("Tweedie", Tweedie()),
    "poisson": CatchModel("Poisson", Poisson()),
    "negbin": CatchModel("negative binomial", NegativeBinomial()),
    "negbin1": CatchModel("negative binomial (NB1)", LinearNegativeBinomial()),
    "zip": CatchModel("zero-inflated Poisson", ZeroInflated.of(Poisson())),
    "zinb": CatchModel("zero-inflated negative binomial", ZeroInflated.of(NegativeBinomial())),
    "zinb1": CatchModel("zero-inflated negative binomial (NB1)", ZeroInflated.of(LinearNegativeBinomial())),
}

# By R's names, with R's default links.
FAMILIES: dict[str, Family] = {family.name: family for family in (Normal(), Binomial(), Poisson(), Gamma())}
for _family in (*(model.family for model in MODELS.values()), LognormalOfMean(), *LITERAL_FAMILIES):
    FAMILIES.setdefault(_family.name, _family)


def presence_family(link: str) -> Family:
    """For a value of the key `presence_link`."""
    return {"log1p": Log1pPresence(), "poisson": PoissonPresence()}.get(link) or Binomial(link=link)
