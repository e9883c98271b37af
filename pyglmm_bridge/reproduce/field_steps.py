"""The script's steps for spatial fields."""

from .r_source import logical, number, one_of, string, vector
from .run import Part, Run


def field_functions(run: Run) -> str:
    assert run.space and run.analysis.space
    least, most = map(number, run.space.range_bounds)
    return run.snippet(
        "fields",
        steps=vector([number(step) for step in run.space.steps]),
        least_range=least,
        most_range=most,
        anisotropy=run.analysis.space.anisotropy,
        varying=bool(run.analysis.space.varying),
    )


def field_arguments(part: Part, run: Run) -> str:
    """Those of field_block() that say which fields the part has. Empty if it has none."""
    fields = run.space and run.space.parts[part.saved_name]
    if not fields or not (fields.field or fields.varying or fields.by_year != "off"):
        return ""
    by_year = one_of(fields.by_year, "iid", "ar1", "rw", "off")
    arguments = [f"field = {logical(fields.field)}", f"by_year = {string(by_year)}"]
    if fields.varying:
        arguments.append(f"varying = {run.strings(fields.varying)}")
    if fields.yearly_range is not None:
        arguments.append("share_range = FALSE")
    return ", ".join(arguments)
