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
  endsWith(parameters$role, "_var")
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

# One set of priors can serve several models, so a family's `optional` groups may go unused.
check_prior_names <- function(priors, known, optional) {
  check_parameter_names(setdiff(names(priors), names(prior_families)), known, "priors")
  groups <- c(parameter_group(known), optional, "noise_df")
  unused <- setdiff(intersect(names(priors), names(prior_families)), groups)
  if (length(unused)) caution("This model has no {quoted(unused)}, so that prior is not used.")
}

check_parameter_names <- function(names, known, arg) {
  unknown <- setdiff(names, known)
  if (length(unknown)) {
    alike <- known[parameter_group(known) %in% parameter_group(unknown)]
    fail(
      "{.arg {arg}} names {quoted(unknown)}, which this model does not have.",
      i = "It has {quoted(if (length(alike)) alike else known, 20)}.",
      i = if (any(parameter_group(unknown) %in% c("loading", "mean")) &&
        !"noise_median" %in% parameter_group(known)) {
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
  positive <- grepl("(_sd|range|_nugget|_median|_spread|smoothness)$", role) |
    role %in% c("time_scale", "inertia", "harmonic", "similarity_slope", "nugget")
  bad <- (role %in% c("period", "noise_df") & values <= 2) | (positive & values <= 0) |
    (role %in% c("profile", "error_floor", "error_fraction") & values < 0) |
    (role == "source_cor" & abs(values) > 1) |
    (role == "field_cor" & abs(values) >= 1) | (role == "smoothness" & values > 100)
  if (any(bad)) {
    limits <- c(
      period = "above 2", noise_df = "above 2", profile = "0 or more", source_cor = "from -1 to 1",
      smoothness = "above 0, and at most 100", field_cor = "between -1 and 1",
      error_floor = "0 or more", error_fraction = "0 or more"
    )
    limit <- c(stats::na.omit(limits[role[bad][1]]), "above 0")[1]
    fail(
      "{.arg {arg}} has {values[bad][1]} for {quoted(names(values)[bad][1])}, which must be
       {limit}."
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

# For the core: a table of rows of `parameters`, in which a pinned zero is one past the last.
core_positions <- function(table, parameters) {
  replace(table, is.na(table), nrow(parameters) + 1)
}

core_parameters <- function(parameters) {
  as_records(with_fixed_df(parameters)[c("family", "a", "b", "value", "scale")])
}
