# The coupled model's short methods for the generics of generics.R.

#' @export
core_model.stfactor_sdfm <- function(fit) sdfm_description(fit)

#' @export
core_order.stfactor_sdfm <- function(fit) order(fit$data$readings$variable)

#' @export
place_size.stfactor_sdfm <- function(fit) 2 * nrow(fit$data$sites)

#' @export
area_means.stfactor_sdfm <- function(fit, added, expanded, areas, asked, ...) {
  NextMethod(most_places = 200)
}

#' @export
predicted_variables.stfactor_sdfm <- function(fit) fit$data$variables[1]

#' @export
countable.stfactor_sdfm <- function(fit) {
  sides <- c("", "predictor_")[seq_along(fit$data$variables)]
  paste0(rep(sides, each = 4), setdiff(counted_blocks, "constant_field"))
}

#' @export
part_names.stfactor_sdfm <- function(fit) list(factor = sdfm_factor_names(fit))

#' @export
part_titles.stfactor_sdfm <- function(fit) {
  units <- rep(variable_labels(fit$data), factor_counts(fit$model))
  paste0(sdfm_factor_names(fit), ", in units of ", units)
}

#' @export
share_table.stfactor_sdfm <- function(fit, level, ndraws) {
  summarise_shares(factor_effects(fit, ndraws), fit, level)
}

#' @export
own_plots.stfactor_sdfm <- function(fit) {
  list(factors = sdfm_factor_plot, loadings = sdfm_loading_plot)
}

#' @export
remedies.stfactor_sdfm <- function(fit) {
  list(
    convergence = "Predictions don't depend on which factor is which, so they are sound once the
                   noise variances have converged.",
    site_levels = "Use `levels = TRUE`.",
    time_correlation = "Add `autoregressive()` or `seasonal()` factors.",
    space_correlation = "Add `autoregressive()` or `white_noise()` factors.",
    coverage = "Skewed readings need another `transform`.",
    noise_factors = "Use fewer factors; `compare_factors()` tries several counts.",
    copied_factors = "Remove one of the two."
  )
}
