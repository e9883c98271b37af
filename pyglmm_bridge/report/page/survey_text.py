"""The methods' sentences on a design-based mean, and on a total."""

from collections.abc import Iterator

from ..view import Run, joined


def design_based(run: Run) -> Iterator[str]:
    """In place of the sentences on a model and its predictions."""
    analysis = run.analysis
    cell = joined([analysis.year, *filter(None, [analysis.area])])
    yield f"No model was fitted: the estimate is design-based, and takes each {cell} as a random sample."
    if by := analysis.resample_by:
        yield f"The sampling unit was the {' by '.join(by)}, whose CPUE was the mean over its records."
    yield f"The mean CPUE of the {'units' if by else 'records'} was taken in each {cell}."


def design_errors(run: Run) -> Iterator[str]:
    variance = "the sum over areas of weight² s² / n" if run.analysis.area else "s² / n"
    yield (
        f"Its variance is {variance}, with no finite-population correction, and the {run.level} limits are "
        f"{run.analysis.interval}."
    )
    if any(notice.code == "one-unit-strata" for notice in run.manifest.notices):
        yield "A mean of one sampling unit was given a CV of 100%."


def total(run: Run) -> Iterator[str]:
    if not run.analysis.total:
        return
    sizes = run.manifest.index.sizes
    size = "its own summed size" if run.analysis.groups else f"their summed size, {sizes[None]:,.6g}"
    units = f", in {run.index_units}" if run.index_units else ""
    yield (
        f"That mean was multiplied by {size}, to give a total{units}. The sizes were taken to be in the "
        "units that CPUE is per, and the gear to catch all that it covers."
    )


def beside(run: Run) -> Iterator[str]:
    if not run.optional("stratified").empty:
        yield "For comparison, a design-based estimate was made with the same areas and weights."
