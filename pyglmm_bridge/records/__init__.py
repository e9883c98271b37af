"""Read files, derive columns and leave records out. Knows no R and no model."""

from .draft.plan import Draft, draft_analysis
from .kept import Records, share_dropped_warning
from .keys import RecordKeys, advice_on_key
from .preparation import prepare
from .weights import read_weights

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
