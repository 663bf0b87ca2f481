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
  parameters$role %in% c("noise_var", "factor_var", "site_var", "loading_var", "level_var")
}

check_distinct_names <- function(parameters) {
  repeated <- parameters$name[duplicated(parameters$name)]
  if (length(repeated)) {
    fail(
      "Two parameters would both be called {quoted(repeated)}.",
      i = "Rename a variable, a site or a covariate."
    )
  }
}

check_prior_names <- function(priors, known) {
  check_parameter_names(setdiff(names(priors), names(prior_families)), known, "priors")
}

check_parameter_names <- function(names, known, arg) {
  unknown <- setdiff(names, known)
  if (length(unknown)) {
    alike <- known[parameter_group(known) %in% parameter_group(unknown)]
    fail(
      "{.arg {arg}} names {quoted(unknown)}, which this model does not have.",
      i = "It has {quoted(if (length(alike)) alike else known, 20)}.",
      i = if (any(parameter_group(unknown) %in% c("loading", "mean")) && !"noise_median" %in% parameter_group(known)) {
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
  bad <- (role == "period" & values <= 2) | (grepl("_(sd|range|nugget|median|spread)$", role) & values <= 0)
  if (any(bad)) {
    fail(
      "{.arg {arg}} has {listing(values[bad])} for {quoted(names(values)[bad])}.",
      i = "A period must be above 2, and a width, range, nugget or spread above 0."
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
  parameters
}
