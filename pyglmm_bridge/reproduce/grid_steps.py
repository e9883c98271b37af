"""The script's steps for an index that is a mean over a grid, with or without fields."""

from .r_source import lines
from .run import Run


def over_grid(run: Run) -> str:
    """The grid's points, and each cell's value as a mean over them."""
    variables = [name for name in run.predictors if name in run.on_grid]
    factors = list(dict.fromkeys([*run.index_factors, *(name for name in variables if name in run.levels)]))
    covariates = [name for name in variables if name not in run.levels]
    by_year, own = bool(run.grid and run.grid.grid_by_year), {"size": run.own("size")}
    columns = [*covariates, *(factors if by_year else factors[1:])]
    if grid := run.grid:
        own = {
            name: grid.grid_columns[name] for name in (("x_km", "y_km", "size") if run.space else ("size",))
        }
    points = run.snippet(
        "over_grid",
        classes=run.classes([*own.values(), *columns]),
        columns=run.strings(columns),
        renamed=run.renaming("grid", columns),
        grid_by_year=by_year,
        covariates=run.strings(covariates),
        factors=run.strings(factors),
        **{f"grid_{name}": run.symbol(column) for name, column in own.items()},
        bias_correct=bool(run.space and run.space.bias_correct),
    )
    return lines([points, _with_fields(run) if run.space else _without_fields(run)], "\n\n")


def _with_fields(run: Run) -> str:
    rate, presence = run.parts.get("positive") or run.parts["model"], run.parts.get("presence")
    sides = filter(None, [rate.asked, rate.zeros])
    return run.snippet(
        "grid_values",
        rate,
        places=", ".join(f"each_place({run.strings(run.free_factors(terms))})" for terms in sides),
        presence_free=run.strings(run.free_factors(presence.asked)) if presence else "",
        corrected=bool(run.correction(rate)),
        biases=" + ".join(f"{name}_means$bias" for name in run.fits),
        slopes=" <- ".join(f"{name}_slope" for name in run.fits),
    )


def _without_fields(run: Run) -> str:
    presence = run.parts.get("presence")
    return run.snippet(
        "grid_means",
        run.parts.get("positive") or run.parts["model"],
        presence_free=run.strings(run.free_factors(presence.asked)) if presence else "",
        predictors=lines(run.snippet("record_predictor", part) for part in run.parts.values()),
        covariances=lines(run.snippet("record_covariance", part) for part in run.parts.values()),
    )
