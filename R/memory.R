# Refusals of work that would not fit in memory.

memory_limit <- function() {
  1e9 * check_positive(getOption("stfactor.max_gb", 8), "options(stfactor.max_gb)")
}

# `what` needs so many `bytes`, and `parts` says what to use fewer of.
check_memory <- function(bytes, threads, what, parts, advice = NULL) {
  if (bytes > memory_limit()) {
    fail(
      "{what} need about {signif(bytes / 1e9, 2)} GB on {threads} thread{?s}, over the limit of
       {memory_limit() / 1e9} GB.",
      i = "Use fewer {parts}, time steps or threads, or raise {.code options(stfactor.max_gb)}.",
      i = advice
    )
  }
}

check_draw_memory <- function(fit) {
  kept <- as.double(fit$control$draws) * fit$control$chains * length(free_names(fit))
  if (kept > 2e8) {
    fail("The draws would fill {signif(8e-9 * kept, 2)} GB.", i = "Keep fewer {.arg draws}.")
  }
}
