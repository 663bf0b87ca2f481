# Fits the simulated example, or the CASTNET export that DATA and SITES name. Prints the summary,
# and writes the plots and the viewer to the folder OUT.
library(stfactor)
library(ggplot2)

setting <- function(name, default = "") if (nzchar(Sys.getenv(name))) Sys.getenv(name) else default
if (nzchar(setting("DATA")) != nzchar(setting("SITES"))) {
  stop("Give both files: make demo DATA=weekly.csv SITES=sites.csv", call. = FALSE)
}
if (nzchar(setting("DATA"))) {
  readings <- read_castnet(setting("DATA"), setting("SITES"))
  origin <- paste0("Data: US EPA CASTNET (", basename(setting("DATA")), ")")
} else {
  readings <- simulated_network()
  origin <- "Simulated data"
}
species <- intersect(c("so2", "hno3", "nh4", "so4", "no3"), names(readings))
species <- species[colSums(!is.na(readings[species])) > 0]

writeLines(origin)
net <- monitor_data(readings, species, crs = 4326, transform = "log")
# The model of Calder's paper.
factors <- if (is.numeric(readings$time)) random_walk() else random_walk() + cyclic("year")
# Few enough that no knot rests on one short-lived site, and wanders off once that site closes.
knots <- ceiling(length(unique(readings$site)) / 4)
control <- mcmc_control(seed = 1, progress = isatty(stderr()))
seconds <- system.time(fit <- fit_dpc(net, factors, knots = knots, control = control))[["elapsed"]]
print(summary(fit))
cat(sprintf("The fit took %.1f s.\n", seconds))

# The site with the most gaps shows best what the model fills in.
site <- names(which.min(table(model.frame(fit)$site)))

out <- setting("OUT", "demo-output")
dir.create(out, showWarnings = FALSE, recursive = TRUE)
plots <- list(
  factors = autoplot(fit), loadings = autoplot(fit, "loadings"),
  gaps = autoplot(fit, "site", site = site), map = autoplot(fit, "map")
)
heights <- c(factors = 5.5, loadings = 3, gaps = 1 + 1.4 * length(species), map = 6)
for (name in names(plots)) {
  file <- file.path(out, paste0(name, ".png"))
  ggsave(
    file, plots[[name]] + labs(caption = origin), width = 8, height = heights[[name]], dpi = 120
  )
  writeLines(paste("Wrote", file))
}
writeLines(paste("Wrote", explore(fit, file.path(out, "explore.html"), title = origin)))
