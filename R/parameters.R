# The table of a model's static parameters. It has a row for each, with
#   name                   as users know it;
#   role, variable, index  its place in the model, for the core, with `lag` for an autoregression;
#   scale                  a typical size;
#   value                  its fixed value, or where the search starts;
#   family, a, b           its prior, or the family "fixed".

parameter_rows <- function(name, role, variable = NA, index = NA, lag = NA, scale, value = 0,
                           family, a = 0, b) {
  if (length(name) > 0) data.frame(name, role, variable, index, lag, scale, value, family, a, b)
}

# "group[first,second]".
parameter_name <- function(group, ...) {
  paste0(group, "[", paste(..., sep = ",", recycle0 = TRUE), "]", recycle0 = TRUE)
}

is_free <- function(parameters) {
  parameters$family != "fixed"
}

is_variance <- function(parameters) {
  parameters$role %in% c("noise_var", "factor_var", "site_var")
}

check_parameter_names <- function(names, known, arg) {
  unknown <- setdiff(names, known)
  if (length(unknown)) {
    alike <- known[parameter_group(known) %in% parameter_group(unknown)]
    fail(
      "{.arg {arg}} names {quoted(unknown)}, which this model does not have.",
      i = "It has {quoted(if (length(alike)) alike else known, 20)}.",
      i = if (any(parameter_group(unknown) %in% c("loading", "mean"))) {
        "A factor's anchor has a loading of one, and a trend's anchor has no intercept."
      }
    )
  }
}

# Checks a named vector of parameter values.
check_parameter_values <- function(values, parameters, arg) {
  if (!is.numeric(values) || !rlang::is_named(values)) {
    refuse(values, arg, "a numeric vector with the parameters' names")
  }
  check_parameter_names(check_names(names(values), arg), parameters$name, arg)
  bad <- !is.finite(values)
  if (any(bad)) fail("{.arg {arg}} has no finite value for {quoted(names(values)[bad])}.")
  bad <- is_variance(parameters)[match(names(values), parameters$name)] & values <= 0
  if (any(bad)) {
    fail(
      "{.arg {arg}} must give a variance a positive value, but {quoted(names(values)[bad])} is
       {listing(values[bad])}.",
      i = "For a factor that hardly changes, use a tiny variance such as 1e-12."
    )
  }
  role <- parameters$role[match(names(values), parameters$name)]
  bad <- (role == "period" & values <= 2) | (role == "kernel_sd" & values <= 0)
  if (any(bad)) {
    fail(
      "{.arg {arg}} has {listing(values[bad])} for {quoted(names(values)[bad])}.",
      i = "A period must be above 2, and a kernel's sd above 0."
    )
  }
  values
}

apply_fixed <- function(parameters, fixed) {
  if (length(fixed) > 0) {
    rows <- match(names(check_parameter_values(fixed, parameters, "fixed")), parameters$name)
    parameters$value[rows] <- fixed
    parameters$family[rows] <- "fixed"
  }
  lags <- parameters[parameters$role == "ar", ]
  open <- is_free(lags) & lags$index %in% lags$index[!is_free(lags)]
  if (any(open)) {
    fail(
      "{.arg fixed} must hold all of an autoregression's weights or none.",
      i = "Add {quoted(lags$name[open])}."
    )
  }
  parameters
}
