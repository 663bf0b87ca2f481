# The process convolution model's short methods for the generics of generics.R.

#' @export
likelihood_model.stfactor_dpc <- function(fit) {
  fit$model[c("integrated", "rotated")] <- list(TRUE, FALSE)
  check_dpc_memory(fit$model, fit$data, threads = 1, steps = 1)
  dpc_description(fit)
}

#' @export
undescribed_rows.stfactor_dpc <- function(fit) which(fit$model$parameters$role %in% error_roles)

#' @export
place_columns.stfactor_dpc <- function(fit, places, step, arg, rows) {
  model_columns(fit$model, fit$data, places$frame, step, rows, arg)
}

#' @export
place_size.stfactor_dpc <- function(fit) sum(factor_knots(fit$model))

#' @export
joint_places.stfactor_dpc <- function(fit) Inf

#' @export
countable.stfactor_dpc <- function(fit) counted_blocks

#' @export
part_names.stfactor_dpc <- function(fit) list(factor = fit$model$factors$name)

#' @export
factor_variables.stfactor_dpc <- function(fit) fit$model$factors$anchor

#' @export
has_plain_fields.stfactor_dpc <- function(fit) TRUE

#' @export
has_trend.stfactor_dpc <- function(fit) {
  any(fit$model$factors$type %in% c("random_walk", "local_trend"))
}

#' @export
own_plots.stfactor_dpc <- function(fit) {
  list(factors = dpc_factor_plot, loadings = dpc_loading_plot, knots = dpc_knot_plot)
}

#' @export
remedies.stfactor_dpc <- function(fit) {
  c(
    NextMethod(),
    convergence = "Use fewer factors, or put first the variables that show the trends and cycles
                   most clearly.",
    site_levels = "Add `site_mean = ~1`, or a covariate of the sites to `mean`.",
    time_correlation = "Add `autoregressive()` factors with more `knots`, a `cyclic()` factor, or
                        `harmonics()` in `site_mean`.",
    space_correlation = "Add `white_noise()` factors for the weather, or more `knots`.",
    noise_factors = "Use fewer factors, or `constant_field()` for a trend that stands still.
                     `compare_factors()` tries several counts.",
    no_trend = "Fit it with `random_walk()` or `local_trend()` factors."
  )
}
