#' The factors over time
#'
#' A factor of [fit_field()] is one time scale of one variable, on the transformed scale. Its
#' average is its regional part.
#'
#' A factor of [fit_sdfm()] is one series, in units of its shocks unless it has an anchor site.
#'
#' A factor of [fit_dpc()] is a field, on the transformed scale of the variable that anchors it.
#' The readings determine a factor's smoothed field at the sites much better than its series at
#' the knots. Where kernels overlap widely, neighbouring knots can take large values of opposite
#' sign that cancel in the field.
#'
#' @param fit A fit from [fit_field()], [fit_dpc()] or [fit_sdfm()].
#' @param over String, for [fit_dpc()]. `"sites"` gives the smoothed field at the monitored sites,
#'   under the anchor's kernel. `"knots"` gives the latent series themselves, as in Calder (2005).
#' @param average For [fit_field()] and [fit_dpc()]: `TRUE` for the mean over those places, with the
#'   uncertainty of that mean. `FALSE` for each place's own path.
#' @inheritParams predict.stfactor_fit
#' @return A data frame with a row for each factor and time, and for each place unless they are
#'   averaged. Its columns are `factor`, the data's time column, the site or `knot` with its
#'   coordinates, and `mean`, `sd`, `median`, `lower` and `upper`. For [fit_field()] and
#'   [fit_sdfm()], `variable` comes first.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), method = "ml")
#' head(factor_paths(fit))
#' head(factor_paths(fit, over = "knots", average = FALSE))
#' @export
factor_paths <- function(fit, over = c("sites", "knots"), average = TRUE, level = 0.95,
                         ndraws = 200) {
  check_fit_class(fit, "factor_paths")
  over <- check_choice(over, c("sites", "knots"))
  path_table(fit, over, check_flag(average), level, ndraws)
}
