# What the studies share: the package, the tests' independent implementations, and a verdict.
library(stfactor)
for (helper in Sys.glob("tests/testthat/helper-*.R")) source(helper)

verdict <- function(passed, ...) {
  cat(if (isTRUE(passed)) "PASS: " else "FAIL: ", ..., "\n", sep = "")
  if (!isTRUE(passed)) quit(status = 1)
}

# Two forked workers, each of which should use one thread.
in_parallel <- function(x, f) {
  results <- parallel::mclapply(x, f, mc.cores = 2, mc.preschedule = length(x) > 50)
  for (result in results) if (inherits(result, "try-error")) stop(result)
  results
}
