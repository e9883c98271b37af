## reference
# The analysis keeps the previous run's reference: the index is averaged over that run's records, and not
# over these. So a level that is new has no weight.
reference <- read.csv(
  "reference_records.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = {{classes}}
)
{{renamed}}
for (name in intersect(names(Filter(is.factor, records)), names(reference))) {
  reference[[name]] <- factor(reference[[name]], levels(records[[name]]))
}
