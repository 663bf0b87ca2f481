#' Priors
#'
#' Use `model_priors()` to replace some of a model's default priors, and the `prior_` functions to
#' make each distribution. Whatever you leave out keeps its default.
#'
#' The defaults are weak, and follow the data's location and scale, so a change of units changes no
#' conclusion. `vignette("models")` lists them for each model.
#'
#' @param initial_state `NULL` or a normal prior: the independent prior of every knot's value
#'   before the first time step, `x[0]`, and also `x[-1]` and so on if the evolution needs them. It
#'   is part of the model, so it also counts in `method = "ml"` and in
#'   [logLik()][logLik.stfactor_fit]. Giving it stops [fit_dpc()] from estimating `initial_var`.
#' @param loading,mean `NULL` or a normal prior, for each free loading, and for each intercept and
#'   coefficient. In `prior_normal()`, `mean` is a number: the prior's mean.
#' @param noise_var,factor_var,site_var `NULL`, or an inverse gamma or half-normal prior, for each
#'   variance of the measurement noise, of a factor's shocks, and of a coefficient over the sites.
#' @param ar `NULL` or a normal prior, cut off at -1 and 1, for each partial autocorrelation of an
#'   autoregression in [fit_dpc()]. For order 1 that is the weight itself.
#' @param period,kernel_sd `NULL`, or a log-normal or normal prior, for each estimated period (in
#'   time steps, cut off at 2) and kernel width (cut off at 0).
#' @param meanlog,sdlog Numbers: the mean and the standard deviation of the logarithm.
#' @param ... Priors for single parameters, under their names in [coef()][coef.stfactor_fit] or a
#'   name such as `initial_state[trend1]`. These take precedence over their group's prior. Further
#'   groups go here too:
#'   * `noise_df` takes a log-normal prior, except in the log-normal receptor model, which holds it
#'     at four.
#'   * In [fit_dpc()], `initial_var` takes an inverse gamma or half-normal prior, and
#'     `noise_spread` a log-normal one.
#'   * In [fit_field()], each group takes the family of its default, and `field_cor` a normal prior.
#'   * In [fit_sdfm()], `loading_mean`, `loading_link` and `coupling` take a normal prior. Variances
#'     take an inverse gamma or half-normal one, and ranges and nuggets an inverse gamma or
#'     log-normal one. `noise_median` takes any of those three, and `noise_spread` a log-normal one.
#'   * In [fit_receptor()] with log-normal contributions, the default for a count of sources,
#'     `time_scale`, `nugget`, `level_sd` and the three `error_` groups take a log-normal prior,
#'     and `range` a log-normal or inverse gamma one. No other parameter takes a prior;
#'     give what you know of a profile in that function's `known`.
#'   * In [fit_receptor()] with normal contributions, `profile` takes a Dirichlet prior, and
#'     `source_mean` and `source_cor` a normal one. `source_sd` takes a normal one, cut off at zero,
#'     or a log-normal one. `smoothness` and `range` take a log-normal or inverse gamma one.
#' @param concentration A positive number. The density of a profile is proportional to the product
#'   of its entries, each to the power of its concentration less one.
#' @param sd A positive number: the standard deviation of the normal distribution. In
#'   `prior_half_normal()`, the square root of the variance is the absolute value of such a normal.
#' @param shape,scale Positive numbers. The density of a variance `v` is proportional to
#'   `v^(-shape - 1) exp(-scale / v)`.
#' @return `model_priors()` returns an object of class `stfactor_priors`, and the others one of
#'   class `stfactor_prior`.
#' @examples
#' model_priors(
#'   initial_state = prior_normal(0, 3),
#'   noise_var = prior_inv_gamma(2, 0.1),
#'   "loading[so4,trend1]" = prior_normal(0.7, 0.2)
#' )
#' @export
model_priors <- function(initial_state = NULL, loading = NULL, mean = NULL, noise_var = NULL,
                         factor_var = NULL, ..., site_var = NULL, ar = NULL, period = NULL,
                         kernel_sd = NULL) {
  priors <- list(
    initial_state = initial_state, loading = loading, mean = mean, noise_var = noise_var,
    factor_var = factor_var, site_var = site_var, ar = ar, period = period, kernel_sd = kernel_sd,
    ...
  )
  priors <- priors[!vapply(priors, is.null, NA)]
  if (length(priors)) check_names(names(priors), "model_priors()")
  for (i in seq_along(priors)) check_prior(priors[[i]], names(priors)[i])
  structure(priors, class = "stfactor_priors")
}

# The families that each group of parameters can take.
prior_families <- list(
  initial_state = "normal", loading = "normal", mean = "normal",
  noise_var = c("inv_gamma", "half_normal"), factor_var = c("inv_gamma", "half_normal"),
  site_var = c("inv_gamma", "half_normal"), ar = "normal", period = c("log_normal", "normal"),
  kernel_sd = c("log_normal", "normal"), loading_mean = "normal", loading_link = "normal",
  coupling = "normal", loading_var = c("inv_gamma", "half_normal"),
  level_var = c("inv_gamma", "half_normal"), loading_range = c("inv_gamma", "log_normal"),
  level_range = c("inv_gamma", "log_normal"), loading_nugget = c("inv_gamma", "log_normal"),
  level_nugget = c("inv_gamma", "log_normal"),
  noise_median = c("inv_gamma", "half_normal", "log_normal"), noise_spread = "log_normal",
  noise_df = "log_normal", initial_var = c("inv_gamma", "half_normal"),
  profile = "dirichlet", source_mean = "normal", source_sd = c("normal", "log_normal"),
  source_cor = "normal", smoothness = c("log_normal", "inv_gamma"),
  range = c("log_normal", "inv_gamma"),
  nugget = "log_normal", level_sd = "log_normal", error_floor = "log_normal",
  error_fraction = "log_normal", error_excess = "log_normal",
  field_sd = c("log_normal", "normal"), field_cor = "normal", time_scale = "log_normal",
  level_smoothness = "log_normal", inertia = "log_normal", harmonic = "log_normal",
  anisotropy = "normal", similarity_range = "log_normal", similarity_slope = "log_normal",
  site_scale_sd = "log_normal", site_gain_sd = "log_normal", site_loading_sd = "log_normal"
)

# "loading" for "loading[so4,trend1]".
parameter_group <- function(name) {
  sub("\\[.*", "", name)
}

check_prior <- function(prior, name) {
  if (!parameter_group(name) %in% names(prior_families)) {
    fail(
      "There is no parameter called {.code {name}} to take a prior.",
      i = "Name one of {quoted(names(prior_families))}, or one parameter as {.fn coef} does."
    )
  }
  families <- prior_families[[parameter_group(name)]]
  if (!inherits(prior, "stfactor_prior") || !prior$family %in% families) {
    given <- if (inherits(prior, "stfactor_prior")) format(prior) else describe(prior)
    allowed <- paste0("`prior_", families, "()`", collapse = " or ")
    fail("The prior of {.code {name}} must be made by {allowed}, not {given}.")
  }
}

#' @rdname model_priors
#' @export
prior_normal <- function(mean = 0, sd) {
  new_prior("normal", check_number(mean), check_spread(sd))
}

#' @rdname model_priors
#' @export
prior_inv_gamma <- function(shape, scale) {
  new_prior("inv_gamma", check_positive(shape), check_positive(scale))
}

#' @rdname model_priors
#' @export
prior_half_normal <- function(sd) {
  new_prior("half_normal", 0, check_spread(sd))
}

#' @rdname model_priors
#' @export
prior_log_normal <- function(meanlog, sdlog) {
  new_prior("log_normal", check_number(meanlog), check_positive(sdlog))
}

#' @rdname model_priors
#' @export
prior_dirichlet <- function(concentration) {
  new_prior("dirichlet", check_positive(concentration), NA_real_)
}

# The square of a standard deviation must be a number too.
check_spread <- function(sd) {
  if (check_positive(sd) < 1e-100 || sd > 1e100) refuse(sd, "sd", "between 1e-100 and 1e100")
  as.double(sd)
}

# `a` and `b` are the mean and sd, or the shape and scale.
new_prior <- function(family, a, b) {
  structure(list(family = family, a = a, b = b), class = "stfactor_prior")
}

#' @export
format.stfactor_prior <- function(x, ...) {
  values <- c(if (x$family != "half_normal") x$a, if (x$family != "dirichlet") x$b)
  paste0("prior_", x$family, "(", paste(signif(values, 4), collapse = ", "), ")")
}

#' @export
print.stfactor_prior <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}

#' @export
print.stfactor_priors <- function(x, ...) {
  given <- sprintf("%s: %s", names(x), vapply(x, format, ""))
  writeLines(c("<model_priors>", given, paste(if (length(x)) "Others:" else "All:", "defaults")))
  invisible(x)
}

# Puts the user's priors in place of the defaults in `family`, `a` and `b` of a table with `name`.
apply_priors <- function(table, priors) {
  for (name in names(priors)[order(grepl("[", names(priors), fixed = TRUE))]) {
    rows <- table$name == name | parameter_group(table$name) == name
    if (any(rows)) table[rows, names(priors[[name]])] <- unclass(priors[[name]])
  }
  table
}
