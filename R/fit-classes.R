# The classes of fit, and which verbs each has.

# The function that makes each class of fit.
fit_makers <- c(
  stfactor_field = "fit_field", stfactor_dpc = "fit_dpc", stfactor_sdfm = "fit_sdfm",
  stfactor_receptor = "fit_receptor", stfactor_apportionment = "fit_receptor"
)

# The verbs that not all fits have.
own_verbs <- list(
  stfactor_field = c("factor_paths", "factor_loadings", "trend_change", "variance_shares"),
  stfactor_dpc = c("factor_paths", "factor_loadings", "trend_change", "plot_knots"),
  stfactor_sdfm = c("factor_paths", "factor_loadings", "variance_shares"),
  stfactor_receptor = c("source_profiles", "source_contributions", "source_solutions")
)

shared_verbs <- c(
  "summary", "plot", "predict", "period_summary", "check_fit", "cross_validate", "explore"
)

# `verb` names the caller, if it is one of `own_verbs`.
check_fit_class <- function(fit, verb = NULL, arg = "fit") {
  makers <- function(classes) paste0("`", fit_makers[classes], "()`", collapse = " or ")
  classes <- names(Filter(function(verbs) all(verb %in% verbs), own_verbs))
  if (!missing(fit) && inherits(fit, "stfactor_fit") && !inherits(fit, classes)) {
    fail(
      "{.fn {verb}} is for a fit from {makers(classes)}, not from {makers(class(fit)[1])}.",
      i = "This one has {quoted(paste0(c(unlist(own_verbs[class(fit)]), shared_verbs), '()'))}."
    )
  }
  check_format(check_class(fit, classes, makers(classes), arg))
  fit
}
