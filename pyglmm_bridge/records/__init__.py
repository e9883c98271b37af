"""Read files, derive columns and leave records out. Knows no R and no model."""

from .auxiliary import read_weights
from .draft.plan import Draft, draft_analysis
from .kept import Records, share_dropped_warning
from .keys import RecordKeys, advice_on_key
from .preparation import prepare

__all__ = [
    "Draft",
    "RecordKeys",
    "Records",
    "advice_on_key",
    "draft_analysis",
    "prepare",
    "read_weights",
    "share_dropped_warning",
]
