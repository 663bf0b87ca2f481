# Runs the R tests in parallel against the installed package. It prints each file's time and each
# problem, and ends on one line of totals. A warning that no test expects is a failure, which takes
# in deprecations. So is a skip, if CI is set. SLOW=2 also lists the tests that take over 2 s.

# testthat's own reporters don't time the files of a parallel run.
tally <- R6::R6Class("tally", inherit = testthat::Reporter, public = list(
  file = NULL, began = list(), outcomes = character(),
  initialize = function() {
    super$initialize()
    self$capabilities[c("parallel_support", "parallel_updates")] <- TRUE
  },
  start_file = function(file) {
    self$file <- file
    if (is.null(self$began[[file]])) self$began[[file]] <- proc.time()[["elapsed"]]
  },
  add_result = function(context, test, result) {
    name <- paste0(self$file, ": ", test)
    kind <- sub("expectation_", "", class(result)[1])
    outcome <- switch(kind, success = "passed", skip = if (!strict) "skipped")
    if (is.null(outcome)) outcome <- "failed"
    if (outcome != "passed") {
      cat(sprintf("\n%s in %s, line %s\n%s\n\n", toupper(kind), name, c(result$srcref, "?")[1],
                  paste(format(result), collapse = "\n")))
    }
    if (self$outcomes[name] %in% c(NA, "passed")) self$outcomes[name] <- outcome
  },
  start_test = function(context, test) {
    name <- paste0(self$file, ": ", test)
    if (is.null(self$began[[name]])) self$began[[name]] <- proc.time()[["elapsed"]]
  },
  end_test = function(context, test) {
    seconds <- proc.time()[["elapsed"]] - self$began[[paste0(self$file, ": ", test)]]
    if (seconds > as.numeric(Sys.getenv("SLOW", Inf))) {
      cat(sprintf("%6.1f s    %s: %s\n", seconds, self$file, test))
    }
  },
  end_file = function() {
    cat(sprintf("%6.1f s  %s\n", proc.time()[["elapsed"]] - self$began[[self$file]], self$file))
  }
))$new()

strict <- tolower(Sys.getenv("CI")) %in% c("true", "1")
cat(R.version.string, "with ggplot2", format(packageVersion("ggplot2")), "\n")
options(Ncpus = min(parallelly::availableCores(), 4))
Sys.setenv(NOT_CRAN = "true", OPENBLAS_NUM_THREADS = 1, STFACTOR_FIXTURES = tempdir())
invisible(testthat::test_dir(
  "tests/testthat",
  package = "stfactor", load_package = "installed", reporter = tally, stop_on_failure = FALSE,
  filter = if (nzchar(Sys.getenv("FILTER"))) Sys.getenv("FILTER")
))
counts <- table(factor(tally$outcomes, c("passed", "failed", "skipped")))
cat(sprintf("R: %s\n", paste(counts, names(counts), collapse = ", ")))
quit(status = counts[["failed"]] > 0 || counts[["passed"]] == 0)
