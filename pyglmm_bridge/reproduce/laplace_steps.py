"""The script's steps for a model that no R package fits, block by block."""

from .design_steps import designs
from .field_steps import field_arguments, field_functions
from .r_source import call, label, lines, logical, number, string, vector
from .run import Part, Run

_ZEROS = "zi~"


def laplace_functions(run: Run) -> str:
    parts = [part for part in run.parts.values() if part.is_laplace]
    if not parts:
        return ""
    laplace = run.snippet(
        "laplace",
        confidential=run.analysis.confidential is not None,
        random_terms=any(side.random for part in parts for side in part.sides.values()),
        edf="lo" in map(run.correction, parts),
    )
    if run.space is None:
        return laplace
    return lines([laplace, field_functions(run)], "\n\n")


def laplace_fit(part: Part, run: Run) -> str:
    data = run.data(part)
    predictors = (
        run.snippet(
            "laplace_predictor",
            part,
            side=name,
            saved_name=string(part.saved_name if name == part.name else name),
            integrated=logical(part.saved.reml and name == part.name),
            lambdas=_lambdas(part, of_zeros=name != part.name),
            random=bool(terms.random),
            fields=field_arguments(part, run) if name == part.name else "",
        )
        for name, terms in part.sides.items()
    )
    return run.snippet(
        "joint_part" if run.is_joint else "laplace_part",
        part,
        designs=designs(part, run),
        saved_name=string(part.saved_name),
        offset=f"log({data}${run.symbol(run.own('effort'))})" if part.response == "catch" else "0",
        weights=f"{data}${run.symbol(run.own('weight'))}" if run.analysis.weights else "1",
        predictors=lines(predictors, ",\n"),
    )


def joint_fit(run: Run) -> str:
    """A delta model's two parts as one likelihood."""
    presence, has_offset = run.parts["presence"], run.has_poisson_link and run.analysis.cpue is None
    weights = {
        f"{part.name}_weight": f"{run.data(part)}${run.symbol(run.own('weight'))} * "
        if run.analysis.weights
        else ""
        for part in run.parts.values()
    }
    return run.snippet(
        "joint_fit",
        run.parts["positive"],
        presence_data=run.data(presence),
        present=run.symbol(run.response(presence)),
        offset=f"log(records${run.symbol(run.own('effort'))})" if has_offset else "0",
        poisson_link=run.has_poisson_link,
        is_separable=logical(not run.has_poisson_link),
        **weights,
    )


def _lambdas(part: Part, of_zeros: bool) -> str:
    """The weights of one predictor's penalties, as a further argument. Release 0.2 did not save them."""
    each = [
        f"{label(name.removeprefix(_ZEROS))} = {vector([number(one) for one in lambdas])}"
        for name, lambdas in part.saved.penalties.items()
        if lambdas and name.startswith(_ZEROS) == of_zeros
    ]
    return f", lambdas = {call('list', each)}" if each else ""
