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
control <- mcmc_control(seed = 1, progress = isatty(stderr()))
seconds <- system.time(fit <- fit_field(net, control = control))[["elapsed"]]
print(summary(fit))
cat(sprintf("The fit took %.1f s.\n", seconds))

# The site with the most gaps shows best what the model fills in.
site <- names(which.min(table(model.frame(fit)$site)))

out <- setting("OUT", "demo-output")
dir.create(out, showWarnings = FALSE, recursive = TRUE)
plots <- list(
  trend = autoplot(fit), shares = autoplot(fit, "shares"),
  gaps = autoplot(fit, "site", site = site), map = autoplot(fit, "map")
)
heights <- c(trend = 1, shares = 4.5, gaps = 1, map = 6) + c(1.4, 0, 1.4, 0) * length(species)
for (name in names(plots)) {
  file <- file.path(out, paste0(name, ".png"))
  ggsave(
    file, plots[[name]] + labs(caption = origin), width = 8, height = heights[[name]], dpi = 120
  )
  writeLines(paste("Wrote", file))
}
writeLines(paste("Wrote", explore(fit, file.path(out, "explore.html"), title = origin)))
