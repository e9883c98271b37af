## sdmtmb
{{if title}}
# {{title}}
#
{{end}}
# Fits this analysis with sdmTMB, on the same mesh, and prints that index beside the one in index.csv.
# In the folder that holds model_data.csv, run
#
#     Rscript reproduce_sdmtmb.R
#
# It takes as given the records, the mesh, the grid, the terms as they were chosen, and which fields each part
# has, since one whose variance was estimated at zero is left out.
{{if own_bases}}
#
# sdmTMB makes the splines of both parts from all records, where the positive part's were made from the
# positive ones. So the two indices will be close, and not equal.
{{end}}
{{if on_bound}}
#
# A range ended at one of its bounds, which are half the mesh's spacing and three times its width. sdmTMB has
# no bounds, so its estimates will differ.
{{end}}

options(warn = 1)
{{if splines}}library(splines)
library(sdmTMB)
{{if needs_unicode}}

{{unicode}}
{{end}}

{{records_step}}

# The points: each of the grid's cells in each year ----

grid <- read.csv(
  "space_grid.csv",
  check.names = FALSE, na.strings = character(),
  colClasses = {{classes}}
)
{{renamed}}
{{if grid_by_year}}
points <- grid[grid${{year}} %in% years, ]
{{else}}
points <- grid[rep(seq_len(nrow(grid)), length(years)), ]
points${{year}} <- rep(years, each = nrow(grid))
{{end}}
{{placed}}
for (name in intersect(names(Filter(is.factor, records)), names(points))) {
  points[[name]] <- factor(points[[name]], levels(records[[name]]))
}
{{if averaged}}

# These factors are averaged on the scale of the link. Each becomes the columns of its contrasts, so that a
# point can have their weighted mean.
for (name in {{averaged}}) {
  level <- droplevels(records[[name]])
  contrasts <- contr.treatment(nlevels(level))
  {{if proportional}}shares <- c(table(level)) / length(level)
  {{if not proportional}}shares <- rep(1 / nlevels(level), nlevels(level))
  records[[name]] <- contrasts[as.integer(level), , drop = FALSE]
  points[[name]] <- outer(rep(1, nrow(points)), colSums(shares * contrasts))
}
{{end}}

# sdmTMB's time is a number. It is told of each step that has no records.
steps <- {{steps}}
records${{step}} <- steps[match(records${{year}}, years)]
points${{step}} <- steps[match(points${{year}}, years)]
unsampled <- setdiff({{if_linked}}, records${{step}})

# The fit ----

vertices <- as.matrix(read.csv("mesh_vertices.csv")[c("x", "y")])
triangles <- as.matrix(read.csv("mesh_triangles.csv"))
mesh <- make_mesh(records, {{position}}, mesh = fmesher::fm_rcdt_2d_inla(loc = vertices, tv = triangles))
fit <- sdmTMB(
  {{arguments}}
)
print(fit)

# The index ----

{{if total}}# The sum over the cells, by their sizes. `log_se` is that of the sum without its bias correction.
{{if not total}}# The mean over the cells, by their sizes. `log_se` is that of the mean without its bias correction.
index_over <- function(points) {
  {{if total}}area <- points${{size}}
  {{if not total}}area <- points${{size}} / ave(points${{size}}, points${{year}}, FUN = sum)
  predicted <- predict(fit, points, {{if_random}}return_tmb_object = TRUE)
  found <- get_index(predicted, area = area, bias_correct = {{bias_correct}})
  found <- found[match(steps, found${{step}}), ]
  data.frame(year = years, sdmtmb = found$est, sdmtmb_log_se = found$se)
}
{{if groups}}
groups <- {{groups}}
result <- do.call(rbind, lapply(names(groups), function(group) {
  data.frame(group, index_over(points[points${{area}} %in% groups[[group]], ]))
}))
{{else}}
result <- index_over(points)
{{end}}
result <- cbind(result, read.csv("index.csv")[c("index", "log_se")])
print(result, digits = 6)
