# What the shared verbs need from each family of models, as a list of functions of a fit:
#   estimation, likelihood   the core's description of the model, for each purpose;
#   tidy                     the fit with its draws in their final form;
#   columns                  a list of matrices, with the covariates of rows to predict;
#   queries                  queries of variables at what `locate_newdata()` gives;
#   readings                 the same points for the readings;
#   ask                      the core's answer to some of the queries;
#   place_size               about how many numbers a thread holds for each place asked about;
#   areas                    the means over polygons, for `add_area_means()`;
#   noise                    for each reading, the row of the parameters with its noise variance;
#   effects                  what each factor or source adds to a variable, for `check_fit()`;
#   parts, part_values       the names of the factors or sources, and their values on a map;
#   plots                    the plots that only this family has;
#   paths, loadings          the tables of `factor_paths()` and `factor_loadings()`;
#   targets                  the variables that the model is meant to predict.
# These are optional:
#   given                    the fit with further readings, for `predict()`;
#   report                   the fit with the quantities that `summary()` shows as its parameters;
#   change, shares           the work of `trend_change()` and `variance_shares()`;
#   noise_multiples          readings by draws: what multiplies each one's noise variance;
#   left_out                 what stands in for `signal_left_out()`;
#   viewed                   the factors that `explore()` shows, if not all.
family_of <- function(fit) {
  check_format(fit)
  switch(class(fit)[1],
    stfactor_dpc = dpc_family(), stfactor_sdfm = sdfm_family(),
    stfactor_receptor = receptor_family(), stfactor_field = field_family()
  )
}

# The function that makes each class of fit.
fit_makers <- c(
  stfactor_field = "fit_field", stfactor_dpc = "fit_dpc", stfactor_sdfm = "fit_sdfm",
  stfactor_receptor = "fit_receptor"
)

# The verbs that not all fits have.
own_verbs <- list(
  stfactor_field = c("factor_paths", "factor_loadings", "trend_change", "variance_shares"),
  stfactor_dpc = c("factor_paths", "factor_loadings", "trend_change", "plot_knots"),
  stfactor_sdfm = c("factor_paths", "factor_loadings", "variance_shares"),
  stfactor_receptor = c("source_profiles", "source_contributions")
)

shared_verbs <- c("summary", "plot", "predict", "check_fit", "cross_validate", "pmcc", "explore")

# `verb` names the caller, if it is one of `own_verbs`.
check_fit_class <- function(fit, verb = NULL, arg = "fit") {
  makers <- function(classes) paste0("`", fit_makers[classes], "()`", collapse = " or ")
  classes <- names(Filter(function(verbs) all(verb %in% verbs), own_verbs))
  if (!missing(fit) && inherits(fit, "stfactor_fit") && !inherits(fit, classes)) {
    fail(
      "{.fn {verb}} is for a fit from {makers(classes)}, not from {makers(class(fit)[1])}.",
      i = "This one has {quoted(paste0(c(own_verbs[[class(fit)[1]]], shared_verbs), '()'))}."
    )
  }
  check_format(check_class(fit, classes, makers(classes), arg))
  fit
}

# The fit whose parameters `summary()` shows.
reported <- function(fit) {
  (family_of(fit)$report %||% identity)(fit)
}

# For a model with one noise variance for each variable.
variable_noise_rows <- function(fit) {
  which(fit$model$parameters$role == "noise_var")[fit$data$readings$variable]
}

field_family <- function() {
  list(
    estimation = field_description, likelihood = field_likelihood, tidy = identity,
    columns = field_columns, queries = field_queries, readings = regression_reading_points,
    ask = ask_field, given = field_with_given, report = field_report,
    place_size = function(fit) 5 * length(fit$model$sites),
    areas = function(...) drawn_area_means(..., most_places = 2e4),
    noise = variable_noise_rows,
    noise_multiples = field_noise_multiples, left_out = field_left_out,
    effects = function(...) list(), parts = function(fit) list(factor = field_factors(fit)$name),
    part_values = field_factor_values, viewed = field_trend_names,
    plots = list(
      trend = field_trend_plot, factors = field_factor_plot, shares = field_share_plot,
      loadings = field_loading_plot
    ),
    paths = field_paths, loadings = field_loadings, change = field_change, shares = field_shares,
    targets = function(fit) fit$data$variables
  )
}

dpc_family <- function() {
  list(
    estimation = estimation_description,
    likelihood = function(fit) {
      fit$model[c("integrated", "rotated")] <- list(TRUE, FALSE)
      check_dpc_memory(fit$model, fit$data, threads = 1, steps = 1)
      dpc_description(fit)
    },
    tidy = identity,
    columns = function(fit, places, step, arg, rows) {
      model_columns(fit$model, fit$data, places$frame, step, rows, arg)
    },
    queries = dpc_queries, readings = regression_reading_points, ask = ask_dpc,
    place_size = function(fit) sum(factor_knots(fit$model)),
    areas = function(...) drawn_area_means(..., most_places = 2e4),
    noise = variable_noise_rows,
    effects = dpc_effects, parts = function(fit) list(factor = fit$model$factors$name),
    part_values = dpc_field_values,
    plots = list(
      factors = dpc_factor_plot, loadings = dpc_loading_plot, knots = function(fit) plot_knots(fit)
    ),
    paths = dpc_paths, loadings = dpc_loadings, change = dpc_change,
    targets = function(fit) fit$data$variables
  )
}

sdfm_family <- function() {
  list(
    estimation = sdfm_description, likelihood = sdfm_description, tidy = relabel_factors,
    columns = place_columns, queries = sdfm_queries, readings = sdfm_reading_points,
    ask = ask_sdfm, paths = sdfm_paths, loadings = sdfm_loadings, given = sdfm_with_given,
    shares = function(fit, level, ndraws) summarise_shares(factor_effects(fit, ndraws), fit, level),
    noise = sdfm_noise_rows, effects = sdfm_effects, part_values = sdfm_effect_values,
    parts = function(fit) list(factor = sdfm_factor_names(fit)),
    plots = list(factors = sdfm_factor_plot, loadings = sdfm_loading_plot),
    place_size = function(fit) 2 * nrow(fit$data$sites),
    areas = function(...) drawn_area_means(..., most_places = 200),
    targets = function(fit) fit$data$variables[1]
  )
}

receptor_family <- function() {
  list(
    estimation = receptor_description, likelihood = receptor_description, tidy = identity,
    columns = function(...) list(), queries = receptor_queries, readings = receptor_reading_points,
    ask = ask_receptor, areas = receptor_area_means,
    noise = function(fit) fit$model$tables$noise[fit$data$readings$variable],
    effects = receptor_effects, parts = function(fit) list(source = colnames(fit$model$sources)),
    part_values = receptor_source_values,
    plots = list(profiles = profile_plot, contributions = contribution_plot, sources = source_maps),
    place_size = function(fit) 8 * nrow(fit$data$sites) * ncol(fit$model$sources)^2,
    targets = function(fit) fit$data$variables
  )
}
