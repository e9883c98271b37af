"""From records to an abundance index: the analysis, its parts, cells, index and uncertainty."""
