"""Fit a delta model's two parts as one model, and hand them back as two."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..bridge import busy_in_r, call
from ..families import Family, PoissonPresence
from ..progress import working
from .encoding import Encoding
from .field import Field
from .fitted import FittedModel
from .fitting import no_fit, read_field_posterior, read_fit, with_field
from .grouping import first_rows, free_name
from .joint import JointModel
from .specification import Specification


@dataclass(frozen=True)
class Regression:
    """One part, as fitting.fit() takes it."""

    specification: Specification
    frame: pd.DataFrame
    family: Family
    cell: np.ndarray
    field: Field | None


def fit_jointly(
    parts: dict[str, Regression],
    frame: pd.DataFrame,
    rows: dict[str, np.ndarray],
    effort: np.ndarray | None,
    start: bytes | None,
) -> dict[str, FittedModel]:
    """`frame` has the distinct rows of the whole, and `rows` the one of each record of each part.

    `effort` is that of each distinct row, and is given for the Poisson link alone.
    Each part's `loglik` is that of the whole, as a likelihood of its own response.
    """
    names = Encoding()
    given = {name: _for_r(part, rows[name], names) for name, part in parts.items()}
    offset, earlier = None if effort is None else np.log(effort), start and np.frombuffer(start, np.uint8)
    with working(f"Fitting a delta model to {len(rows['presence']):,} records"), busy_in_r():
        reply = call("fit_joint", translate=names.restore, parts=given, offset=offset, start=earlier)
    if "reason" in reply.value:
        raise no_fit(reply, names)
    models = {}
    for name, part in parts.items():
        value = reply.value["parts"][name]
        unfitted = FittedModel(part.specification, part.family, part.frame, names, {}, np.nan, {}, part.cell)
        model = read_fit(replace(reply, value=value), unfitted, "sparse", None)
        models[name] = with_field(model, part.field, value["field"])

    presence, positive, loading = models["presence"], models["positive"], np.zeros(len(frame))
    jacobian = np.sum(positive.weights * positive.family.log_jacobian(positive.response))
    models["presence"] = replace(presence, loglik=presence.loglik + float(jacobian))
    if effort is not None:
        groups, loading = PoissonPresence.groups(presence.eta[0, first_rows(rows["presence"])])
        models["positive"] = _with_groups(positive, (groups / effort)[rows["positive"]])
    vcov, of_fields = reply.value["vcov"], reply.value["field"]
    joint = JointModel(
        dict(models), frame, rows, loading, vcov, of_fields and read_field_posterior(of_fields, vcov)
    )
    return {name: replace(model, joint=joint) for name, model in models.items()}


def _for_r(part: Regression, rows: np.ndarray, names: Encoding) -> dict[str, Any]:
    return {
        "data": names.frame(part.frame),
        "specification": part.specification.for_r(names),
        "cell": part.cell + 1,
        "row": rows + 1,
        "field": part.field and part.field.for_r(part.frame.take(first_rows(part.cell))),
    }


def _with_groups(model: FittedModel, groups: np.ndarray) -> FittedModel:
    """Given presence, the positive part is a regression whose offset is the groups per unit of effort."""
    name, own = free_name("groups", model.frame.columns), model.fits["cond"]
    return replace(
        model,
        specification=replace(
            model.specification, source=f"{model.specification.source} + offset(log({name}))"
        ),
        frame=model.frame.assign(**{name: groups}),
        fits={"cond": replace(own, eta=own.eta + np.log(groups))},
    )
