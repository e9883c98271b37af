"""Examine the installation, and give the fix for whatever is wrong with it."""

from .examination import Examination, examine

__all__ = ["Examination", "examine"]
