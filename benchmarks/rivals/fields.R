# The Pacific cod index by sdmTMB, with its bias correction.
# Usage: Rscript fields.R RECORDS OUT FOLDER MODEL BY_YEAR REML, where FOLDER has the mesh and the grid.
arguments <- commandArgs(TRUE)
suppressMessages(library(sdmTMB))
tows <- read.csv(arguments[1])
read <- function(name) read.csv(file.path(arguments[3], name))
triangles <- as.matrix(read("pcod_triangles.csv"))
mesh <- fmesher::fm_rcdt_2d_inla(loc = as.matrix(read("pcod_vertices.csv")), tv = triangles)
family <- switch(arguments[4], tweedie = tweedie(), `delta-gamma` = delta_gamma(), delta_lognormal())
years <- sort(unique(tows$year))

# Lags are in calendar years. Years without records have a field, and no coefficient.
gaps <- if (arguments[5] %in% c("ar1", "rw")) setdiff(min(years):max(years), years)
tows$level <- factor(tows$year)
fit <- sdmTMB(
  density ~ 0 + level + log(depth) + I(log(depth)^2), tows, make_mesh(tows, c("X", "Y"), mesh = mesh),
  time = "year", family = family, spatiotemporal = arguments[5], extra_time = gaps, reml = as.logical(arguments[6])
)
grid <- read("bc_pcod_grid.csv")
grid <- replicate_df(grid, "year", years)
grid$level <- factor(grid$year)
share <- grid$area / sum(grid$area) * length(years)
found <- get_index(predict(fit, grid, return_tmb_object = TRUE), bias_correct = TRUE, area = share)
found <- found[found$year %in% years, ]
write.csv(data.frame(index = found$est, se = found$est * found$se), arguments[2], row.names = FALSE)
