# The field model's short methods for the generics of generics.R.

#' @export
vcov.stfactor_field <- function(object, ...) {
  check_no_dots(...)
  if (object$method == "ml") field_vcov(object) else NextMethod()
}

#' @export
place_size.stfactor_field <- function(fit) 5 * length(fit$model$sites)

#' @export
draws_gaps.stfactor_field <- function(fit) TRUE

#' @export
joint_places.stfactor_field <- function(fit) Inf

# Each place's kriging weights then serve all its queries in a row.
#' @export
query_order.stfactor_field <- function(fit, queries) {
  if (is.null(queries$request)) order(queries$location) else seq_along(queries$location)
}

#' @export
prepared_queries.stfactor_field <- function(fit, queries) {
  request <- field_request(fit, queries, seq_along(queries$step), is.null(queries$area))
  c(queries, list(request = request))
}

#' @export
countable.stfactor_field <- function(fit) setdiff(counted_blocks, "local_trend")

# Its draws are expensive, and its predictions settle long before its parameters do.
#' @export
pass_marks.stfactor_field <- function(fit) replace(NextMethod(), c("rhat", "ess"), c(1.05, 25))

#' @export
part_names.stfactor_field <- function(fit) list(factor = field_factors(fit)$name)

#' @export
factor_variables.stfactor_field <- function(fit) field_factors(fit)$variable

#' @export
has_plain_fields.stfactor_field <- function(fit) is.null(fit$model$similarity)

#' @export
has_trend.stfactor_field <- function(fit) any(trend_scales(fit$model$scales))

#' @export
own_plots.stfactor_field <- function(fit) {
  list(
    trend = field_trend_plot, factors = field_factor_plot, shares = field_share_plot,
    loadings = field_loading_plot
  )
}

#' @export
remedies.stfactor_field <- function(fit) {
  c(
    NextMethod(),
    site_levels = "Add `constant_field()` to `factors`.",
    time_correlation = "Add a further `autoregressive()` or `seasonal()` block to `factors`.",
    space_correlation = "Add `white_noise()` to `factors`, or what tells the sites apart to
                         `similarity`.",
    no_trend = "Fit it with `random_walk()` or `autoregressive()` factors."
  )
}

# Which sites have parameters of their own depends on the readings, so a fold estimates them anew.
#' @export
fold_arguments.stfactor_field <- function(fit, data) {
  arguments <- fit$arguments
  own <- parameter_group(names(arguments$fixed)) %in% c("site_scale", "site_gain", "site_loading")
  arguments["fixed"] <- list(arguments$fixed[!own])
  arguments
}
