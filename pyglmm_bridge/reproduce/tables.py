"""Check that a folder's tables agree with each other, and with run.json. This needs neither R nor hashes.

R checks `index` and `se` against the records. Each equation here ties further numbers to those, or to the
records, as docs/reference/outputs.md defines them.
"""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy import special

from ..formula.syntax import r_name
from ..output.store import file_name
from .findings import Findings
from .run import Part, Run
from .update_tables import check_bridge, check_summary

# Each link's inverse, and the slope of that.
_CHANCES: dict[str, Callable[[pd.Series], tuple[pd.Series, pd.Series]]] = {
    "logit": lambda eta: (special.expit(eta), special.expit(eta) * special.expit(-eta)),
    "probit": lambda eta: (special.ndtr(eta), np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)),
    "cloglog": lambda eta: (-np.expm1(-np.exp(eta)), np.exp(eta - np.exp(eta))),
}


def check_tables(tables: dict[str, pd.DataFrame], run: Run) -> Findings:
    found = Findings(tables)
    for name in (name for name in _CHECKS if name in found.tables):
        try:
            with np.errstate(all="ignore"):
                _CHECKS[name](found.tables[name], found, run)
        except (LookupError, TypeError, ValueError) as error:
            found.faults.append(
                f"{file_name(name)} does not have the rows and columns that the other files call for "
                f"({type(error).__name__}: {str(error).partition(chr(10))[0]})."
            )
    # agreement.py checks these, and R reads the model's variables.
    found.reach("index", ("index", "se", "cv", "log_se", "lower", "upper"))
    found.reach("index", ("relative", "relative_lower", "relative_upper"))
    found.reach("records", (*run.predictors, *map(run.own, ("cpue", "x_km", "y_km"))))
    if "replicates" in tables:
        found.reach("replicates", ("index",))
    return found


def _records(records: pd.DataFrame, found: Findings, run: Run) -> None:
    counts, cpue = run.manifest.records, records[run.own("cpue")]
    if run.analysis.cpue is None:
        catch, effort = run.own("catch"), run.own("effort")
        found.expect("records", run.own("cpue"), records[catch] / records[effort], "catch / effort")
        found.reach("records", (catch,))
        found.reach("records", (effort,), cpue > 0)
    for name in run.predictors:
        found.require(
            records[name].notna().all(), f"model_data.csv: {name} is blank, or no level in run.json."
        )
    found.require(
        (counts.used, counts.positive) == (len(records), (cpue > 0).sum()),
        "model_data.csv does not have the numbers of records, and of positive ones, that run.json gives.",
    )


def _dropped(dropped: pd.DataFrame, found: Findings, run: Run) -> None:
    counts = run.manifest.records
    found.require(
        dropped["reason"].value_counts().to_dict() == counts.dropped
        and counts.read == counts.used + len(dropped),
        "dropped.csv does not have the numbers of records that run.json gives.",
    )
    found.reach("dropped", ("reason",))


def _preparation(steps: pd.DataFrame, found: Findings, run: Run) -> None:
    left = run.manifest.records.read - steps["left_out"].cumsum()
    found.expect("preparation", "records", left, "left_out and run.json", using=("left_out",))


def _observed(name: str, found: Findings, run: Run) -> None:
    """The counts and nominal CPUE of the index, or of the cells."""
    table, records, analysis = found.tables[name], found.tables["records"], run.analysis
    cpue = records[run.own("cpue")]
    places = {"year": records[analysis.year], "area": records[analysis.area] if analysis.area else ""}
    counted = pd.DataFrame(places | {"n": 1, "n_positive": cpue > 0, "cpue": cpue})
    totals = counted.groupby(["year", "area"], observed=True, as_index=False).sum()
    # A year that was left out whole shows its own records, of which only the counts are saved.
    aside = [cell.model_dump() for cell in run.index.set_aside if cell.year in run.index.years_left_out]
    totals = pd.concat([totals, pd.DataFrame(aside)]).astype({"year": str, "area": str})
    totals = pd.concat(
        totals[totals["area"].isin(each.areas)].assign(group=each.name) for each in run.index.groups
    )
    keys = [key for key in ("group", "year", "area") if key in table]
    sums = totals.groupby(keys, as_index=False)[["n", "n_positive", "cpue"]].sum()
    sums = table[keys].astype(str).merge(sums, how="left").fillna(0)
    is_known = ~sums["year"].isin([cell["year"] for cell in aside])
    for column in ("n", "n_positive"):
        found.expect(name, column, sums[column], "model_data.csv")
    nominal = sums["cpue"] / sums["n"] * (_sizes(table, run) if name == "index" else 1)
    found.expect(name, "nominal", nominal, "model_data.csv", is_known)


def _sizes(rows: pd.DataFrame, run: Run) -> pd.Series | float:
    """What the mean CPUE of each row's group is multiplied by in the index."""
    if not run.analysis.total:
        return 1.0
    sizes = run.index.sizes
    return rows["group"].astype(str).map(sizes) if "group" in rows else sizes[None]


def _stratified(table: pd.DataFrame, found: Findings, run: Run) -> None:
    """It is also of the records that `min_positives` left out, which are not saved."""
    records, analysis = found.tables["records"], run.analysis
    units, cell = records[run.own("cpue")], [analysis.year, analysis.area]
    if analysis.resample_by:
        by = [records[name] for name in dict.fromkeys([*cell, *analysis.resample_by])]
        records = units.groupby(by, observed=True).mean().reset_index()
        units = records[run.own("cpue")]
    strata = units.groupby([records[name].astype(str) for name in cell]).agg(["mean", "var", "size"])
    strata["var"] = (strata["var"] / strata["size"]).where(strata["size"] > 1, strata["mean"] ** 2)
    expected = pd.DataFrame(np.nan, table.index, ["index", "se"])
    for group in run.index.groups:
        weights = pd.Series({area: size for area in group.areas if (size := run.index.area_weights[area])})
        shares = weights if analysis.total else weights / weights.sum()
        rows = table[table["group"].astype(str) == group.name] if "group" in table else table
        means, variances = (
            strata[name].unstack().reindex(index=rows["year"].astype(str), columns=shares.index).to_numpy()
            for name in ("mean", "var")
        )
        expected.loc[rows.index] = np.column_stack([means @ shares, np.sqrt(variances @ shares**2)])
    is_whole = ~table["year"].astype(str).isin([each.year for each in run.index.set_aside])
    found.expect("stratified", "index", expected["index"], "model_data.csv", is_whole)
    found.expect("stratified", "se", expected["se"], "model_data.csv", is_whole & (table["index"] > 0))


def _index(index: pd.DataFrame, found: Findings, run: Run) -> None:
    _observed("index", found, run)
    is_reference = index["year"].astype(str).isin(run.index.reference_years) & index["index"].notna()
    groups = index.get("group", np.zeros(len(index)))
    mean = index["nominal"].where(is_reference).groupby(groups).transform("mean")
    found.expect("index", "relative_nominal", index["nominal"] / mean.where(mean > 0), "nominal")


def _of_index(column: str, rows: pd.DataFrame, found: Findings, run: Run) -> pd.Series:
    """The column of index.csv, for each of these rows' group and year."""
    index = found.tables["index"].astype(dict.fromkeys(run.key_columns, str))
    return rows[run.key_columns].astype(str).merge(index, how="left", validate="many_to_one")[column]


def _cells(cells: pd.DataFrame, found: Findings, run: Run) -> None:
    _observed("cells", found, run)
    index = _of_index("index", cells, found, run) / _sizes(cells, run)
    if "area" in cells:
        weight = cells["area"].astype(str).map(run.index.area_weights).astype(float)
        found.expect("cells", "weight", weight, "the area weights in run.json")
    else:
        weight = pd.Series(1.0, cells.index)
        if run.is_analytic:
            se = _of_index("se", cells, found, run) / _sizes(cells, run)
            found.expect("cells", "se", se, "index.csv", index.notna())
    years = [cells[key] for key in run.key_columns]
    share = weight / weight.groupby(years).transform("sum")
    terms = (share * cells["value"]).where(weight > 0, 0)
    rest = terms.groupby(years).transform("sum") - terms
    size = terms.abs().groupby(years).transform("sum") / share
    source = "index.csv, which is the cells' weighted mean"
    found.expect("cells", "value", (index - rest) / share, source, index.notna() & (weight > 0), floor=size)
    if not any(name in cells for name in ("eta", "eta_positive")) or any(p.zeros for p in run.parts.values()):
        return
    _from_predictors(cells, found, run)


def _from_predictors(cells: pd.DataFrame, found: Findings, run: Run) -> None:
    """A cell that is read at one point: its value and error follow from each part's eta."""
    part = run.parts.get("positive") or run.parts["model"]
    is_delta, presence = part.name == "positive", run.parts.get("presence")
    eta, rate = ("eta_positive", "positive") if is_delta else ("eta", "value")
    constant, is_estimated = run.index.constant, cells["status"] == "estimated"
    if run.has_poisson_link and presence:  # the parts' errors are not independent, and give no cell's
        product = np.exp(cells["eta_presence"] + cells[eta])
        is_whole = is_estimated & (not presence.saved.separated)
        found.expect("cells", "value", product, f"eta_presence and {eta}", is_whole, ("eta_presence", eta))
        product = cells["presence"] * cells["positive"]
        found.expect("cells", "value", product, "presence x positive", is_estimated, ("presence", "positive"))
        return
    if run.correction(part) != "lo":
        sigma = (
            found.tables["parts"].set_index("part")["sigma"][part.saved_name] if run.correction(part) else 0
        )
        mean = np.exp(cells[eta] + sigma**2 / 2) - constant
        found.expect("cells", rate, mean, eta, is_estimated, (eta,), constant)
    errors = {f"{eta}_se": (cells["value"] + constant) * cells[f"{eta}_se"]}
    if is_delta:
        product = cells["presence"] * cells["positive"]
        found.expect("cells", "value", product, "presence x positive", is_estimated, ("presence", "positive"))
    if presence:
        if presence.link not in _CHANCES or presence.saved.separated:
            return
        chance, slope = _CHANCES[presence.link](cells["eta_presence"])
        found.expect("cells", "presence", chance, "eta_presence", is_estimated, ("eta_presence",))
        errors["eta_presence_se"] = cells["positive"] * slope * cells["eta_presence_se"]
    if run.is_robust:  # The errors of eta are the model's.
        return
    se = np.sqrt(sum(each**2 for each in errors.values()))
    found.expect("cells", "se", se, " and ".join(errors), is_estimated & cells["se"].notna(), tuple(errors))


def _coefficients(table: pd.DataFrame, found: Findings, run: Run) -> None:
    estimate, se, df = table["estimate"], table["se"], table["df"].fillna(np.inf)
    found.expect("coefficients", "statistic", estimate / se, "estimate / se", using=("estimate", "se"))
    # Far in the tail, a p-value magnifies the rounding of its statistic.
    p_value = 2 * special.stdtr(df, -table["statistic"].abs())
    floor = 1e-290 + p_value * table["statistic"] ** 2
    found.expect("coefficients", "p_value", p_value, "statistic and df", floor=floor)
    half = special.stdtrit(df, 0.975) * se
    for column, limit in {"lower": estimate - half, "upper": estimate + half}.items():
        found.expect("coefficients", column, limit, "estimate, se and df", using=("df",), floor=half)
    cells = found.tables["cells"]
    for part in run.parts.values():
        eta = "eta" if part.name == "model" else f"eta_{part.name}"
        for key, factor in zip(("year", "area"), run.index_factors, strict=False):
            own = _of_levels(part, factor, cells[key], found, run)
            if own is None or eta not in cells or run.keeps(part) or part.zeros:
                continue
            others = cells.get("area" if key == "year" else "year", np.zeros(len(cells)))
            rest = (cells[eta] - own).groupby(others).transform("median")
            found.expect("cells", eta, rest + own, "coefficients.csv", (cells[eta] + own).notna(), floor=100)


def _of_levels(part: Part, factor: str, levels: pd.Series, found: Findings, run: Run) -> pd.Series | None:
    """Each level's coefficient, with 0 for the first. None unless the factor is a main effect alone."""
    moving = {factor, *(run.yearly if factor == run.analysis.year else ())}
    terms = [term.label for term in part.terms.fixed if moving & set(term.columns)]
    is_whole = not (part.saved.separated or part.saved.diagnostics.aliased)
    if terms != [r_name(factor)] or not (part.terms.intercept and is_whole):
        return None
    table = found.tables["coefficients"]
    estimates = table[table["part"] == part.saved_name].set_index("term")["estimate"]
    if not estimates.index.is_unique:  # as when the factor a has a level b1, and ab has a level 1
        return None
    return (terms[0] + levels.astype(str)).map(estimates).mask(levels.astype(str) == run.levels[factor][0], 0)


def _effects(effects: pd.DataFrame, found: Findings, run: Run) -> None:
    _ratios("effects", ["factor", "level"], found, run)
    for factor in effects["factor"].unique():
        rows = effects["factor"] == factor
        counts = found.tables["records"][factor].astype(str).value_counts()
        found.expect("effects", "n", effects["level"].map(counts), "model_data.csv", rows)
        for part in run.parts.values():
            own = _of_levels(part, factor, effects["level"], found, run)
            if own is None or part.name == "presence" or part.zeros:  # those are ratios of chances
                continue
            of_part = rows & (effects["part"] == part.saved_name)
            ratio = np.exp(own - own[of_part & effects["reference"]].mean())
            found.expect("effects", "effect", ratio, "coefficients.csv", of_part & ratio.notna())


def _ratios(name: str, keys: list[str], found: Findings, run: Run) -> None:
    """Effects or curves: their limits, and the product of the parts."""
    table = found.tables[name]
    if table.empty:
        return
    effect, log_se = table["effect"], table["log_se"]
    reach = NormalDist().inv_cdf((1 + run.analysis.level) / 2) * log_se
    # A huge error takes a limit to 0 or to infinity, where it says nothing.
    is_usual = ~((reach > 100) | (np.abs(np.log(effect)) > 100))
    for column, limit in {"lower": effect / np.exp(reach), "upper": effect * np.exp(reach)}.items():
        found.expect(name, column, limit, "effect and log_se", is_usual, ("effect", "log_se"), limit * reach)
    is_combined, rows = table["part"] == "combined", [table[key] for key in keys]
    product = effect.mask(is_combined, 1).groupby(rows).transform("prod")
    is_usual = is_usual.groupby(rows).transform("all")
    found.expect(name, "effect", product, "the parts' effects", is_combined & is_usual & effect.notna())


def _variances(table: pd.DataFrame, found: Findings, run: Run) -> None:
    of_fields = ["range", "range by year", "rho", "anisotropy ratio", "anisotropy bearing"]
    is_variance = (table["term2"] == "") & ~table["group"].isin(of_fields)
    found.expect(
        "variances", "variance", table["sd_or_corr"] ** 2, "sd_or_corr", is_variance, ("sd_or_corr",)
    )
    sds = table[is_variance].groupby(["part", "group", "term1"])["sd_or_corr"].last()
    one, other = (sds.reindex(table[["part", "group", term]]).to_numpy() for term in ("term1", "term2"))
    is_pair = (table["term2"] != "") & (one * other > 0)
    found.expect(
        "variances", "variance", table["sd_or_corr"] * one * other, "sd_or_corr", is_pair, ("sd_or_corr",)
    )


def _parts(table: pd.DataFrame, found: Findings, run: Run) -> None:
    saved = pd.DataFrame([{"part": name, **dict(part)} for name, part in run.manifest.parts.items()])
    for column in ("part", "formula", "link", "fitter", "engine", "reml"):
        found.require(
            list(table[column]) == list(saved[column]), f"parts.csv: {column} disagrees with run.json."
        )
    found.expect("parts", "n", saved["n"], "run.json")
    counts = run.manifest.records
    has_all = [not part.separated for part in run.manifest.parts.values()]
    records = np.where(table["part"] == "positive", counts.positive, counts.used)
    found.expect("parts", "n", records, "model_data.csv", has_all)
    aic = 2 * (table["parameters"] - table["loglik"])
    using = ("parameters", "loglik")
    found.expect("parts", "aic", aic, "parameters and loglik", using=using, floor=table["loglik"])
    variances = found.tables["variances"]
    residual = variances[variances["group"] == "Residual"].groupby("part")["sd_or_corr"].last()
    is_normal = np.array([part.response == "logarithm" for part in run.parts.values()])
    sigma = table["part"].map(residual)
    found.expect("parts", "sigma", sigma, "variances.csv", is_normal & sigma.notna())


def _grid(grid: pd.DataFrame, found: Findings, run: Run) -> None:
    is_averaged, is_placed = grid["role"] == "averaged", grid["role"].isin(["held", "mean"])
    found.expect("grid", "weight", 1, "its role", is_placed)
    for name, value in grid.loc[is_placed, ["variable", "value"]].to_numpy():
        found.require(
            str(run.index.at.get(name)) == value, f"grid.csv and run.json hold {name} at two values."
        )
    for name in grid.loc[is_averaged, "variable"].unique():
        averaged = "reference_records" if name in run.index.reference_columns else "records"
        shares = found.tables[averaged][name].astype(str).value_counts(normalize=True)
        weight = (
            grid["value"].map(shares * 0 + 1 / len(shares) if run.average == "equal" else shares).fillna(0)
        )
        source = f'{file_name(averaged)} and average = "{run.average}"'
        found.expect("grid", "weight", weight, source, is_averaged & (grid["variable"] == name))


def _sensitivity(table: pd.DataFrame, found: Findings, run: Run) -> None:
    found.expect("sensitivity", "index", _of_index("index", table, found, run), "index.csv")
    without = table["index"] * (1 + table["change"])
    found.expect("sensitivity", "index_without", without, "change", using=("change",), floor=table["index"])


def _retrospective(table: pd.DataFrame, found: Findings, run: Run) -> None:
    found.expect(
        "retrospective", "index", _of_index("index", table, found, run), "index.csv", table["peel"] == 0
    )


def _covariance(table: pd.DataFrame, found: Findings, run: Run) -> None:
    variance = _of_index("se", table, found, run) ** 2
    found.expect("covariance", "covariance", variance, "index.csv", table["year"] == table["other"])


def _fishery(table: pd.DataFrame, found: Findings, run: Run) -> None:
    """Its effort is in the user's units, and that of the records in units of `per`."""
    records, years = found.tables["records"], table["year"].astype(str)
    by_year = records.groupby(records[run.analysis.year].astype(str))
    found.expect("fishery", "n", years.map(by_year.size()), "model_data.csv")
    if run.analysis.cpue is None:
        catch, effort = (years.map(by_year[run.own(name)].sum()) for name in ("catch", "effort"))
        found.expect("fishery", "catch", catch, "model_data.csv")
        found.expect("fishery", "effort", effort * run.analysis.per, "model_data.csv and the key per")
        found.reach("records", (run.own("effort"),))


_CHECKS: dict[str, Callable[[pd.DataFrame, Findings, Run], None]] = {
    "records": _records,
    "dropped": _dropped,
    "preparation": _preparation,
    "index": _index,
    "cells": _cells,
    "coefficients": _coefficients,
    "effects": _effects,
    "curves": lambda _, found, run: _ratios("curves", ["covariate", "value"], found, run),
    "variances": _variances,
    "parts": _parts,
    "grid": _grid,
    "sensitivity": _sensitivity,
    "retrospective": _retrospective,
    "covariance": _covariance,
    "fishery": _fishery,
    "bridge": check_bridge,
    "bridge_summary": check_summary,
    "stratified": _stratified,
}
