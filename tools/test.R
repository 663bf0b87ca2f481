# Runs the R tests against the installed package, and ends on one line of totals.
results <- testthat::test_dir(
  "tests/testthat",
  package = "stfactor", load_package = "installed", reporter = "summary", stop_on_failure = FALSE,
  filter = if (nzchar(Sys.getenv("FILTER"))) Sys.getenv("FILTER")
)
results <- as.data.frame(results)
# A warning that no test expects is a failure too.
failed <- results$failed > 0 | results$error | results$warning > 0
skipped <- results$skipped & !failed
cat(
  sprintf(
    "R: %d passed, %d failed, %d skipped\n", sum(!failed & !skipped), sum(failed), sum(skipped)
  )
)
quit(status = any(failed))
