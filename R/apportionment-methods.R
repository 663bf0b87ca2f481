# The log-normal receptor model's short methods, where it differs from the normal one.

#' @export
place_size.stfactor_apportionment <- function(fit) {
  (length(fit$model$sites) + 4) * (ncol(fit$model$sources) + 3)
}

#' @export
has_quick_likelihood.stfactor_apportionment <- function(fit) FALSE

#' @export
likelihood_model.stfactor_apportionment <- function(fit) {
  fail(
    "With log-normal contributions, the likelihood has no exact form.",
    i = "Use {.fn compare_factors}. A fit with {.code method = \"ml\"} prints its Q."
  )
}

#' @export
bulk_size.stfactor_apportionment <- function(fit) length(contribution_rows(fit$model)) / 2

# The fields behind the sources can trade places without changing any result, so chains need not
# agree on which has which shape.
#' @export
pass_marks.stfactor_apportionment <- function(fit) {
  replace(NextMethod(), c("rhat", "ess", "unlabelled"), list(1.05, 25, c("range", "nugget")))
}

#' @export
decisive.stfactor_apportionment <- function(fit) {
  fit$model$parameters$role == "source_mean" & is.null(fit$solutions)
}

#' @export
own_plots.stfactor_apportionment <- function(fit) {
  plots <- c(NextMethod(), seasons = calendar_plot, fitted = fitted_plot, solutions = solution_plot)
  plots[c("sources"[fit$method == "ml"], "solutions"[fit$method == "ml"])] <- NULL
  plots
}

#' @export
remedies.stfactor_apportionment <- function(fit) {
  replace(NextMethod(), c("time_correlation", "coverage"), list(
    "Add a source, or name the species as `weak`.",
    "Check the species' uncertainties in `species_quality()`."
  ))
}
