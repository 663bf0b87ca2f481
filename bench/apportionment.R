# The log-normal receptor model on simulated networks, in the error of its contributions and in the
# time to an answer with intervals. If Python has the package esat, that runs beside it at one
# site. More sites would take it hours.
source("validation/common.R")
source("bench/common.R")

python <- Sys.getenv("PYTHON", "python3")
has_esat <- suppressWarnings(
  system2(python, c("-c", shQuote("import esat")), stdout = FALSE, stderr = FALSE) == 0
)

# Each true source goes with the estimate that follows it best.
scaled_error <- function(found, case) {
  matched <- max.col(cor(case$amounts, found), "first")
  mean(sqrt(colMeans((found[, matched] - case$amounts)^2)) / apply(case$amounts, 2, sd))
}

# Its LS-NMF needs readings above zero, so the others get a tenth of their uncertainty.
run_esat <- function(case) {
  dir.create(folder <- tempfile())
  file <- function(name) file.path(folder, paste0(name, ".csv"))
  columns <- list(values = case$species, uncertainties = paste0(case$species, "_unc"))
  values <- as.matrix(case$table[case$species])
  case$table[case$species] <- ifelse(values > 0, values, as.matrix(case$table[columns[[2]]]) / 10)
  for (name in names(columns)) {
    write.table(case$table[columns[[name]]], file(name), FALSE, FALSE, ",", row.names = FALSE,
                col.names = FALSE)
  }
  times <- system2(python, c("bench/esat_peer.py", folder, 6), stdout = TRUE, stderr = FALSE)
  times <- scan(text = tail(times, 1), quiet = TRUE)
  read <- function(name) as.matrix(read.csv(file(name), header = FALSE))
  error <- scaled_error(sweep(read("contributions"), 2, colSums(read("profiles")), "*"), case)
  c(error = error, estimate = times[1], intervals = sum(times))
}

sizes <- list(one = c(1, 300), ten = c(10, 300), twenty = c(20, 250))
each_in_a_process(names(sizes), function(name) {
  case <- lognormal_sources(1, 6, 24, sizes[[name]][1], sizes[[name]][2])
  net <- lognormal_data(case)
  quick <- seconds(fit_receptor(net, 6, method = "ml"))
  whole <- seconds(fit <- fit_receptor(net, 6, control = mcmc_control(seed = 1, threads = 2)))
  found <- source_contributions(fit, case$table[c("site", "time")])
  profiles <- source_profiles(fit)
  covered <- function(table, truth) {
    ends <- lapply(c("lower", "upper"), by_true_source, table = table, fit = fit, case = case)
    mean((ends[[1]] <= truth & truth <= ends[[2]])[truth > 0])
  }
  times <- as_ratio(c(quick, whole))
  cat(sprintf(
    "%s: error %.3f; %s, and %s with intervals; coverage %.0f%%, of profiles %.0f%%\n",
    name, scaled_error(by_true_source(found, "mean", fit, case), case), times[1], times[2],
    100 * covered(found, case$amounts), 100 * covered(profiles, case$profiles)
  ))
  if (has_esat && name == "one") {
    peer <- run_esat(case)
    cat(sprintf(
      "  ESAT: error %.3f; %.1f s, and %.0f s with its bootstrap, which is %.2f times as long\n",
      peer[1], peer[2], peer[3], peer[3] / whole
    ))
  }
})
