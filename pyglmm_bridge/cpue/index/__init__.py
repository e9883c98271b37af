"""From fitted parts to the value of each year and area, and from those to the index."""
