# What the studies share: the package, the tests' independent implementations, and a verdict.
library(stfactor)
for (helper in Sys.glob("tests/testthat/helper-*.R")) source(helper)
source("validation/dpc-jags.R")

verdict <- function(passed, ...) {
  cat(if (isTRUE(passed)) "PASS: " else "FAIL: ", ..., "\n", sep = "")
  if (!isTRUE(passed)) quit(status = 1)
}

# Two forked workers, each of which should use one thread.
in_parallel <- function(x, f) {
  results <- parallel::mclapply(x, f, mc.preschedule = length(x) > 50)
  for (result in results) if (inherits(result, "try-error")) stop(result)
  results
}

# Two chains of a JAGS model's node `out`, as iterations by chains by quantities.
jags_out <- function(model, data, inits, iterations) {
  chains <- in_parallel(1:2, function(chain) {
    inits <- c(inits, list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain))
    model <- rjags::jags.model(textConnection(model), data, inits, quiet = TRUE)
    update(model, 1000, progress.bar = "none")
    rjags::coda.samples(model, "out", iterations, thin = 5, progress.bar = "none")[[1]]
  })
  unclass(posterior::as_draws_array(coda::mcmc.list(chains)))
}

# Runs a pair of samplers, and keeps the leading quantities that ours gives.
run_pair <- function(pair, iterations, draws) {
  ours <- withr::with_seed(1, pair$ours(draws))
  theirs <- pair$theirs(iterations)[, , seq_len(dim(ours)[3])]
  list(ours = `dimnames<-`(ours, c(list(NULL, NULL), dimnames(theirs)[3])), theirs = theirs)
}

# `both` has `ours` and `theirs`, for `compare_draws()`.
verdict_on_jags <- function(both, what) {
  found <- compare_draws(both$ours, both$theirs)
  verdict(max(abs(found$z)) < 4 && max(found$precision) < 0.1, sprintf(
    "%s against JAGS: largest |z| %.2f of %d, with errors up to %.3f posterior sd",
    what, max(abs(found$z)), nrow(found), max(found$precision)
  ))
}

# Runs the `studies` that the command line names, or all.
run_studies <- function(studies) {
  chosen <- commandArgs(trailingOnly = TRUE)
  for (study in if (length(chosen)) studies[chosen] else studies) study()
}
