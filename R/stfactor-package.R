#' @section Conditions:
#' Every error that the package raises has class `stfactor_error`, every warning
#' `stfactor_warning` and every message `stfactor_message`.
#'
#' @section Where to start:
#' Describe the readings with [monitor_data()], fit them with [fit_field()], and look at the result
#' with [summary()][summary.stfactor_fit], [plot()][plot.stfactor_fit] and
#' [predict()][predict.stfactor_fit]. `vignette("stfactor")` walks through these steps.
#'
#' [fit_dpc()] finds a few common trends and cycles, [fit_sdfm()] predicts one variable from
#' another, and [fit_receptor()] finds pollution's sources. `vignette("choosing")` helps to pick
#' one, and shows [check_fit()], [compare_fits()] and [resume()]. `vignette("models")` has their
#' equations.
#' @keywords internal
#' @useDynLib stfactor, .registration = TRUE
#' @importFrom rlang %||% .data
#' @importFrom stats aggregate coef fitted logLik model.frame nobs predict residuals simulate vcov
"_PACKAGE"
