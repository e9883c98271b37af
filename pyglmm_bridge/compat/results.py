"""Results that release 0.2 pickled, as today's objects. No model is fitted again, and R is not needed.

Such a pickle holds that release's own objects. Those whose classes remain load with their old attributes,
and the rest as relics. Importing this module lets the pickle find them all.
"""

from collections.abc import Callable
from dataclasses import MISSING, fields, replace
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from ..cpue.analysis import definition
from ..cpue.analysis.keys import Confidential
from ..cpue.analysis.study import Study
from ..cpue.catalogue import Catalogue
from ..cpue.index.at_means import PartMeans
from ..cpue.index.cells import Cells
from ..cpue.index.summing import Index
from ..cpue.parts.fitted import FittedPart
from ..cpue.parts.part import make_part
from ..engine import design, fitting
from ..engine.estimates import Smooths
from ..engine.fitted import FittedModel, PredictorFit
from ..engine.posterior import Independent, ModePosterior
from ..engine.shared_rows import SharedRows
from ..notices import Notices
from .folders import with_manifest
from .moved import MOVED
from .notices import notices_from
from .relics import Relic, admit

admit(
    "cpue.index.cell_means cpue.index.kept_random cpue.log cpue.parts.zeros engine.stand_ins "
    "records.derive.recipes records.step_keys times",
    MOVED,
)
vars(design)["Block"] = vars(fitting)["Smooths"] = Relic
vars(definition)["Confidential"] = Confidential


def bring_up_to_date(source: object) -> None:
    """If it is a catalogue of that release."""
    if not isinstance(source, Catalogue) or "info" not in vars(source):
        return
    source.__dict__ = with_manifest(vars(source))
    old: Any = source._done
    for records in (old.prepared, old.records):
        vars(records).setdefault("notices", tuple(notices_from(records.warnings)))
    for timeline in (old.prepared.time, old.records.time, old.study.timeline):
        vars(timeline).setdefault("notice", None)
    for each in (old, old.study, old.records, old.prepared):
        for added in (one for one in fields(each) if one.default_factory is not MISSING):
            vars(each).setdefault(added.name, cast(Callable[[], object], added.default_factory)())
    for keys in filter(None, (old.study.analysis, old.study.analysis.space)):
        for name, key in type(keys).model_fields.items():
            vars(keys).setdefault(name, key.get_default(call_default_factory=True))
    family = next(each for each in old.study.analysis.catch_model.families if each.name == old.study.family)
    study = replace(old.study, family=family)
    fits = {name: _fitted_part(SimpleNamespace(**vars(fit)), study) for name, fit in old.fits.items()}
    source._done = replace(
        old,
        study=study,
        fits=fits,
        index=_index(old.index, old.predictions, fits),
        replicates=old.replicates and replace(old.replicates, notices=[]),
        notices=Notices(found=list(source.manifest.notices)),
    )


def _fitted_part(old: Any, study: Study) -> FittedPart:
    part = make_part(study, old.part.name)
    assert part is not None
    part, offset = replace(part, terms=old.part.terms), 0 if part.effort is None else np.log(part.effort)
    smooths = old.smooths and Smooths(**vars(old.smooths))
    fits = {
        "cond": PredictorFit(old.estimates, old.eta[old.part.collapsed[1]] + offset, old.means.null, smooths)
    }
    if old.zeros:
        chance = old.zeros.chance.clip(1e-300, 1 - 1e-16)
        fits["zi"] = PredictorFit(old.zeros.estimates, np.log(chance / (1 - chance)), old.zeros.means.null)
    further = {"Tweedie power": old.shape} if part.family.takes("power") else {}
    model = FittedModel(
        replace(old.specification, for_index=True),
        part.family.estimated(old.estimates.sigma, further),
        part.regression[1],
        old.means.design.names,
        fits,
        old.loglik - np.sum(part.family.log_jacobian(part.y) * (1 if part.weights is None else part.weights)),
        further,
        part.cell,
        joint_vcov=old.zeros and old.zeros.vcov,
        start=old.start,
    )
    model = replace(model, family=model.family.given(shape=old.shape, residual_df=model.residual_df))
    return FittedPart(part, model, old.means.weighting, old.at_zero)


def _index(old: Any, predictions: dict[str, Any], fits: dict[str, FittedPart]) -> Index:
    """A prediction had one predictor, which with extra zeros was the logarithm of the whole mean."""
    means = {}
    for name in old.cells.columns:
        fit, own = fits[name], predictions[name]
        posterior = ModePosterior(fit.model, np.zeros(len(own.vcov)), own.vcov)
        means[name] = PartMeans(fit, posterior, [_by_cell(own.rows, own.eta)], own.eta.reshape(1, -1))
    covariance = Independent({name: each.posterior for name, each in means.items()})
    kept = {each.name: getattr(old.cells, each.name) for each in fields(Cells) if each.name != "covariance"}
    kept["gradient"] = _by_cell(old.cells.gradient, old.cells.value)
    filled = tuple(replace(each, gradient=_by_cell(each.gradient, each.value)) for each in old.filled)
    return Index(
        old.value, old.gradient, Cells(**kept, covariance=covariance), filled, {n: means[n] for n in fits}
    )


def _by_cell(rows: np.ndarray, cells: np.ndarray) -> SharedRows:
    return SharedRows.of(rows.reshape(cells.size, -1))
