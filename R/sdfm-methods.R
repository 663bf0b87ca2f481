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
factor_variables.stfactor_sdfm <- function(fit) {
  rep(seq_along(fit$model$sides), factor_counts(fit$model))
}

#' @export
own_plots.stfactor_sdfm <- function(fit) {
  list(factors = sdfm_factor_plot, loadings = sdfm_loading_plot)
}

#' @export
remedies.stfactor_sdfm <- function(fit) {
  c(
    NextMethod(),
    convergence = "Predictions don't depend on which factor is which, so they are sound once the
                   noise variances have converged.",
    site_levels = "Use `levels = TRUE`.",
    time_correlation = "Add `autoregressive()` or `seasonal()` factors.",
    space_correlation = "Add `autoregressive()` or `white_noise()` factors.",
    noise_factors = "Use fewer factors; `compare_factors()` tries several counts."
  )
}

# Values and priors that were given for a held-out site have no parameter left to apply to.
#' @export
fold_arguments.stfactor_sdfm <- function(fit, data) {
  arguments <- fit$arguments
  series <- expand.grid(variable = seq_along(data$variables), site = seq_len(nrow(data$sites)))
  read <- series_key(data, data$readings$site, data$readings$variable)
  series <- series[!series_key(data, series$site, series$variable) %in% read, ]
  starts <- paste0("[", data$variables[series$variable], ",")
  ends <- paste0(",", data$sites[[1]][series$site], "]")
  is_idle <- function(names) {
    vapply(
      sub("^[a-z_]+", "", names), function(one) any(startsWith(one, starts) & endsWith(one, ends)),
      NA
    )
  }
  arguments["fixed"] <- list(arguments$fixed[!is_idle(names(arguments$fixed))])
  arguments$priors[is_idle(names(arguments$priors))] <- NULL
  arguments
}
