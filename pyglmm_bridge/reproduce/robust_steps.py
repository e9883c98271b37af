"""The script's steps for robust errors: each record's cluster, and each part's corrected scores."""

from .design_steps import scores
from .r_source import lines
from .run import Run


def clusters(run: Run) -> str:
    by = run.strings(run.clustered_by) if run.clustered_by else ""
    return run.snippet("clusters", by=by) if run.is_robust else ""


def sandwich_steps(run: Run) -> str:
    if not run.is_robust:
        return ""
    key = "joint_sandwich" if run.is_joint else "part_sandwich"
    each = (run.snippet(key, part, score=scores(part, run)) for part in run.parts.values())
    return run.snippet("sandwich", sandwiches=lines(each, ",\n"))
