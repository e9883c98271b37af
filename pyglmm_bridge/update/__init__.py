"""The yearly update: open last year's folder, keep what was asked, and say why the index moved."""
