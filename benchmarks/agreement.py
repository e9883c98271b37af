"""Write docs/methods/agreement.md: how closely our fits agree with plain R and with statsmodels.

Run: python benchmarks/agreement.py [FOLDER]

The cases and tolerances are those of tests/engine/ and tests/models/. The exit status is 1 if any is
exceeded. Plain R's answers for the sparse engine's models are kept in FOLDER, if given, and used again.
"""

import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import pyglmm_bridge as pg

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from engine import differential, shipped_models  # noqa: E402
from models import against_r, against_statsmodels  # noqa: E402
from models.cases import CASES  # noqa: E402

# Each column of the main table, and the quantities that it takes the worst of.
COLUMNS = {
    "estimates": ["estimates"],
    "SEs, p": ["SEs", "p-values"],
    "variances": ["variances"],
    "logLik": ["log-likelihood"],
    "random effects": ["random effects", "their SDs"],
    "predictions": ["predictions", "residuals"],
    "LS means": ["LS means", "contrasts"],
}
PAGE = """\
# Agreement with R and statsmodels

Made by `python benchmarks/agreement.py`, with {versions}.
The tests make the same comparisons, but with only a few of the sparse engine's models.

## The sparse engine

{total} models are fitted with `engine="sparse"`, and by plain R's default call in a separate process. Their
data come with lme4, mlmRev, nlme, MASS, glmmTMB, mgcv and R itself. They have maximal random slopes, singular
fits, unbalanced crossed factors and awkward units; tests/engine/shipped_models.py lists them.

{verdicts}

- **Same:** the log-likelihoods are within {same_optimum:.0e} ({glmer_optimum:.0e} for `glmer`), and the
  differences are within the tolerances below.
- **Higher:** R stopped short of our optimum, or at another. lme4, given our variances, confirms our
  likelihood, estimates and SEs. For a gam, mgcv finds our fit from another start, with a better criterion.
- **Doubted:** the optimum is the same, but R warns of its own fit, and has other SEs or df.
- **Handed over:** the literal call made the fit.
- **Wrong:** anything else, such as a lower likelihood.

{in_units} models have a column in awkward units, such as seconds for days. Each is judged against R's fit in
plain units, as well as by R's likelihood in the awkward ones: in {moved} of them R's own fit changes with the
units.

The worst differences where the optimum is the same are below. Estimates are in standard errors, SEs and df
are relative, and a smooth's edf are absolute.

{worst}

`glmer`'s SEs come from a rough Hessian, so it is allowed {glmer_tolerance:.0e}. These are the models that are
not the same, less those where ours is higher by under 0.01:

{exceptions}

## The literal call

Each figure from here on is the largest relative difference over all the values of its kind. A value near zero
is measured against a thousandth of the largest. 0 means under 1e-13, and a blank that there is no such value.

{count} models of data that R's packages ship are fitted here, and again in a separate `Rscript` process that
uses none of our code. Both sides run the same fitters on the same numbers. The tolerance, {tolerance:.0e},
allows for rounding that numerical derivatives magnify.

- Random effects include their conditional SDs.
- Predictions are R's `predict()` for new rows, with and without random effects, and its residuals.
- LS means are those of `emmeans()` and `pairs()`: estimates, SEs, limits and adjusted p-values. emmeans is
  given [our defaults](../guides/for-r-users.md#where-we-differ).
- "Altered" data have rows removed, to unbalance them or to save time, or a column retyped.

{main}

### Further results

{extras}

{looser}

## statsmodels

statsmodels shares no code with R. The data are simulated. The delta-lognormal index, of year, area and depth,
is `pg.standardize` against least-squares means and a delta method built from statsmodels' fits alone.

{statsmodels}

{reasons}

## Whole analyses

These comparisons are made by the commands that they name, and not by the one above.

- **With plain R.** Of 150 small, unbalanced, simulated designs with random options, 126 gave an index.
  `verify` found relative differences of at most 9e-7 in the index and 2e-5 in its standard error
  (`DESIGNS=150 pytest -s tests/reproduce/test_random_designs.py -k any`). On 51 designs that only our
  engine fits, they were at most 6e-6 and 2e-4 (the same with `DESIGNS=60`, `-k smooths` and `--timeout 0`).
- **With sdmTMB.** `python benchmarks/agreement_sdmtmb.py` runs 18 models on a simulated survey of 800 tows.
  Each agrees with sdmTMB 0.7.4 to 1e-6 in the index and 3e-4 in `log_se`. On a real Pacific cod survey,
  the tests' models agree to 2e-6 and 2e-5. They include anisotropy and the Poisson link.
- **With R's help pages.** Those of `lmer`, `glmer`, `glmmTMB` and `emmeans` have 31 examples that fit or
  question a model. Of those, 25 run from Python with R's numbers, 3 need a step by hand, and 3 need R
  (`python benchmarks/help_pages.py`).
"""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def shown(size: float | None) -> str:
    return "" if size is None else "0" if size < 1e-13 else f"{size:.0e}"


def versions() -> str:
    code = "for (name in commandArgs(TRUE)) writeLines(paste(name, packageDescription(name)$Version))"
    command = ["Rscript", "--vanilla", "-e", code, "base", "lme4", "glmmTMB", "mgcv", "emmeans"]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    return (
        ", ".join(said.stdout.replace("base", "R").splitlines())
        + f" and statsmodels {version('statsmodels')}"
    )


def sparse_sections(folder: Path) -> tuple[dict[str, object], bool]:
    found = list(zip(shipped_models.CASES, differential.outcomes(shipped_models.CASES, folder), strict=True))
    verdicts, quantities = (
        ["same", "higher", "doubted", "handed over", "wrong"],
        list(differential.TOLERANCES),
    )
    counts, worst = [], []
    for fitter in differential.FUNCTIONS:
        own = [outcome for case, outcome in found if case.fitter == fitter]
        tally = Counter(outcome.verdict for outcome in own)
        counts.append([f"`{fitter}`", len(own), *(tally[verdict] for verdict in verdicts)])
        same = [outcome.differences for outcome in own if outcome.verdict == "same"]
        sizes = (max((each[name] for each in same if name in each), default=None) for name in quantities)
        worst.append([f"`{fitter}`", *map(shown, sizes)])
    totals = ["all", *map(sum, zip(*(row[1:] for row in counts), strict=True))]
    exceptions = [
        [f"`{case}`", outcome.verdict, _remarks(outcome)]
        for case, outcome in found
        if outcome.verdict != "same" and not (outcome.verdict == "higher" and outcome.gain < 0.01)
    ]
    return {
        "total": len(found),
        "verdicts": table(["", "models", *verdicts], [*counts, totals]),
        "same_optimum": differential.SAME_OPTIMUM,
        "glmer_optimum": differential.GLMER_OPTIMUM,
        "glmer_tolerance": differential.GLMER_TOLERANCES["se"],
        "in_units": sum(bool(case.units) for case, _ in found),
        "moved": sum(outcome.note == differential.MOVED_BY_UNITS for _, outcome in found),
        "worst": table(
            ["", *quantities], [*worst, ["tolerance", *map(shown, differential.TOLERANCES.values())]]
        ),
        "exceptions": table(["model", "verdict", "remarks"], exceptions),
    }, all(outcome.verdict != "wrong" for _, outcome in found)


def _remarks(outcome: differential.Outcome) -> str:
    gain = [f"by {outcome.gain:.2g}"] if outcome.verdict == "higher" else []
    sizes = [f"{name} {shown(size)}" for name, size in outcome.differences.items()]
    return ", ".join(filter(None, [*gain, outcome.note, *sizes]))


def plain_r_sections() -> tuple[dict[str, object], bool]:
    with tempfile.TemporaryDirectory() as name:
        answers = against_r.r_answers(Path(name))
        found = [against_r.differences(number, answers, Path(name)) for number in range(len(CASES))]
    main, extras = [], []
    for number, (case, sizes) in enumerate(zip(CASES, found, strict=True), 1):
        worst = (max((sizes[key] for key in keys if key in sizes), default=None) for keys in COLUMNS.values())
        data = case.data + (", altered" if case.r_preparation else "")
        main.append([number, data, f"`{case.r_call.replace(', data = data', '')}`", *map(shown, worst)])
        extras += [[number, question, shown(sizes[question])] for question in case.extras]
    sections = {
        "count": len(CASES),
        "tolerance": against_r.TOLERANCE,
        "main": table(["", "data", "model", *COLUMNS], main),
        "extras": table(["model", "result", "difference"], extras),
        "looser": "\n".join(
            f"The tolerance for {name} is {size:.0e}: {reason}"
            for name, (size, reason) in against_r.LOOSER.items()
        ),
    }
    return sections, all(size <= against_r.tolerance(key) for sizes in found for key, size in sizes.items())


def statsmodels_sections() -> tuple[dict[str, object], bool]:
    rows, agreed, tolerances = [], True, against_statsmodels.TOLERANCES
    for name, check in against_statsmodels.CHECKS.items():
        for place, (quantity, (ours, theirs, kind)) in enumerate(check().items()):
            size = against_r.difference(ours, theirs)
            agreed &= size <= tolerances[kind][0]
            rows.append(["" if place else name, quantity, shown(size), f"{tolerances[kind][0]:.0e} ({kind})"])
    reasons = [[kind, f"{size:.0e}", reason] for kind, (size, reason) in tolerances.items()]
    return {
        "statsmodels": table(["model", "result", "difference", "tolerance"], rows),
        "reasons": table(["kind", "tolerance", "reason"], reasons),
    }, agreed


def main() -> int:
    warnings.simplefilter("ignore", pg.PyglmmWarning)
    (of_r, r_agrees), (of_statsmodels, statsmodels_agrees) = plain_r_sections(), statsmodels_sections()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else name)
        folder.mkdir(exist_ok=True)
        of_sparse, sparse_agrees = sparse_sections(folder)
    page = PAGE.format(versions=versions(), **of_sparse, **of_r, **of_statsmodels)
    (ROOT / "docs" / "methods" / "agreement.md").write_text(page, encoding="utf-8")
    agreed = sparse_agrees and r_agrees and statsmodels_agrees
    print("Wrote agreement.md." + ("" if agreed else " Some differences exceed their tolerance."))
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
