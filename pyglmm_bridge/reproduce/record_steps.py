"""The script's steps for a cell that is a mean of predictions over all records."""

from .r_source import lines, snippet, string, wrapped
from .saved_run import Part, SavedRun


def over_records(run: SavedRun) -> str:
    presence = run.parts.get("presence")
    is_binomial = presence is not None and presence.family == "binomial"
    gradients = [f"{name} = gradient({name}, {name}_slope)" for name in run.parts if run.is_analytic]
    covariances = lines(_covariance(part, run) for part in run.parts.values())
    return snippet(
        "over_records",
        link=snippet("link", link=string(presence.link)) if presence and is_binomial else "",
        all_positive=snippet("all_positive_by_" + ("year" if run.area is None else "cell"))
        if run.models_zeros
        else "",
        predictions=lines(
            [*(_linear(part, run) for part in run.parts.values()), *(_single(run) or _delta(run))]
        ),
        gradient=snippet("record_gradient") if run.is_analytic else "",
        results=wrapped([snippet("record_value"), *gradients], ",", indent="     "),
        covariances=snippet("record_covariances", parts=covariances) if run.is_analytic else "",
        constant=snippet("less_constant") if run.analysis["constant"] else "",
    )


def _linear(part: Part, run: SavedRun) -> str:
    kept = run.kept(part)
    keys = ["record_linear", *(["record_modes"] if kept else [])]
    if run.is_corrected(part) and run.analysis["bias_correction"] == "lo":
        keys += ["record_variance_with_modes" if kept else "record_variance", "record_psi"]
    return lines(snippet(key, part=part.name, **run.psi_terms(part)) for key in keys)


def _single(run: SavedRun) -> list[str]:
    if "model" not in run.parts:
        return []
    never = ["record_ranks", "record_never"] if run.marked else []
    return [snippet(key, part="model", psi=run.psi("model")) for key in ["record_single", *never]]


def _delta(run: SavedRun) -> list[str]:
    presence = run.parts.get("presence")
    steps = [snippet("record_rate", psi=run.psi("positive"))]
    if presence is None:
        steps.append(snippet("record_unfitted" if run.models_zeros else "record_always"))
    elif presence.family == "gaussian":
        steps.append(snippet("record_log1p", psi=run.psi("presence")))
    else:
        steps.append(snippet("record_binomial"))
    if run.marked:
        steps += [snippet("record_ranks", part="presence"), snippet("record_sure")]
        steps.append(snippet("record_settled") if presence else "")
        if free := run.free_factors(run.marked["presence"]):
            known = snippet("record_known", free=run.strings(free)) if presence else "FALSE"
            steps.append(snippet("record_unknown_levels", known=known))
    steps += [snippet("record_all_positive") if run.models_zeros else "", snippet("record_product")]
    return [*steps, snippet("record_never", part="positive") if run.marked else ""]


def _covariance(part: Part, run: SavedRun) -> str:
    vcov = snippet("record_vcov_with_modes" if run.kept(part) else "record_vcov", part=part.name)
    return snippet("record_covariance", part=part.name, vcov=vcov)
