# The Pacific cod index by sdmTMB, with its bias correction.
# Usage: Rscript fields.R RECORDS OUT FOLDER CASE, where FOLDER has the mesh and the grid.
arguments <- commandArgs(TRUE)
suppressMessages(library(sdmTMB))
tows <- read.csv(arguments[1])
read <- function(name) read.csv(file.path(arguments[3], name))
triangles <- as.matrix(read("pcod_triangles.csv"))
mesh <- fmesher::fm_rcdt_2d_inla(loc = as.matrix(read("pcod_vertices.csv")), tv = triangles)
years <- sort(unique(tows$year))

# Lags are in calendar years. Years without records have a field, and no coefficient.
calendar <- min(years):max(years)
gaps <- setdiff(calendar, years)
poisson_link <- delta_gamma(type = "poisson-link")
own <- switch(arguments[4],
  a = list(),
  b = list(family = delta_gamma()),
  c = list(family = delta_gamma(), reml = FALSE),
  d = list(spatiotemporal = "off"),
  e = list(spatiotemporal = "ar1", extra_time = gaps),
  f = list(spatiotemporal = "rw", extra_time = gaps),
  g = list(family = delta_lognormal()),
  h = list(family = poisson_link),
  k = list(anisotropy = TRUE),
  l = list(family = poisson_link, anisotropy = TRUE, share_range = FALSE),
  o = list(family = delta_gamma(), spatiotemporal = list("off", "iid"), anisotropy = TRUE, reml = FALSE),
  p = list(spatiotemporal = "off", spatial_varying = ~ 0 + trend, reml = FALSE),
  q = list(
    formula = density ~ log(depth) + I(log(depth)^2), spatiotemporal = "rw", extra_time = gaps, reml = FALSE
  )
)
if (arguments[4] == "q") years <- calendar
with_time <- function(table) transform(table, level = factor(year), trend = (year - 2010) / 5)
usual <- list(
  formula = density ~ 0 + level + log(depth) + I(log(depth)^2), data = with_time(tows), time = "year",
  mesh = make_mesh(tows, c("X", "Y"), mesh = mesh), family = tweedie(), spatiotemporal = "iid", reml = TRUE
)
fit <- do.call("sdmTMB", replace(usual, names(own), own))
grid <- with_time(replicate_df(read("bc_pcod_grid.csv"), "year", years))
share <- grid$area / sum(grid$area) * length(years)
found <- get_index(predict(fit, grid, return_tmb_object = TRUE), bias_correct = TRUE, area = share)
found <- found[found$year %in% years, ]
write.csv(data.frame(index = found$est, se = found$est * found$se), arguments[2], row.names = FALSE)
