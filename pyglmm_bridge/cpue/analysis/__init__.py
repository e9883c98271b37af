"""From an analysis's keys and its records to a study, in which every choice is explicit."""
