"""The keys of an analysis."""

from pyglmm_bridge.cpue.analysis.definition import Analysis


def page() -> str:
    return "\n\n".join(["# Keys", *(f"## `{key}`" for key in Analysis.model_fields)])
