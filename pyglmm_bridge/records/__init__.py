"""Read files, derive columns and leave records out. Knows no R and no model."""

from .keys import RecordKeys
from .preparation import prepare
from .records import Records, share_dropped_warning

__all__ = ["RecordKeys", "Records", "prepare", "share_dropped_warning"]
