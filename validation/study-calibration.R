# Simulation-based calibration of the designs named on the command line, or of all.
source("validation/common.R")
source("validation/calibration.R")

chosen <- commandArgs(trailingOnly = TRUE)
for (name in if (length(chosen)) chosen else names(calibration_designs)) {
  design <- calibration_designs[[name]]
  result <- do.call(calibrate, design)
  verdict(result$p > 0.01, sprintf(
    "calibration of the %s design, %d data sets: adjusted p = %.2g (%s)",
    name, design$sets, result$p, result$where
  ))
}
