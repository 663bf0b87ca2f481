# What the shared verbs need from each family of models, as a list of functions of a fit:
#   estimation, likelihood   the core's description of the model, for each purpose;
#   tidy                     the fit with its draws in their final form;
#   columns                  a list of matrices, with the covariates of rows to predict;
#   queries                  queries of variables at what `locate_newdata()` gives;
#   readings                 the same points for the readings;
#   ask                      the core's answer to some of the queries;
#   place_size               about how many numbers a thread holds for each place asked about;
#   areas                    the means over polygons, for `add_area_means()`;
#   paths, loadings          the tables of `factor_paths()` and `factor_loadings()`;
#   targets                  the variables that the model is meant to predict.
family_of <- function(fit) {
  switch(class(fit)[1],
    stfactor_dpc = dpc_family(), stfactor_sdfm = sdfm_family(),
    stfactor_receptor = receptor_family()
  )
}

# The function that makes each class of fit.
fit_makers <- c(
  stfactor_dpc = "`fit_dpc()`", stfactor_sdfm = "`fit_sdfm()`",
  stfactor_receptor = "`fit_receptor()`"
)

check_fit_class <- function(fit, classes = names(fit_makers)) {
  check_class(fit, classes, paste(fit_makers[classes], collapse = " or "), "fit")
}

dpc_family <- function() {
  list(
    estimation = estimation_description,
    likelihood = function(fit) {
      check_dpc_memory(fit$model, 1, threads = 1, integrated = TRUE)
      dpc_description(fit, integrated = TRUE)
    },
    tidy = identity,
    columns = function(fit, places, step, ...) {
      model_columns(fit$model, fit$data, places$frame, step)
    },
    queries = dpc_queries, readings = dpc_reading_points, ask = ask_dpc,
    place_size = function(fit) sum(factor_knots(fit$model)),
    areas = function(...) drawn_area_means(..., most_places = 2e4),
    paths = dpc_paths, loadings = dpc_loadings, targets = function(fit) fit$data$variables
  )
}

sdfm_family <- function() {
  list(
    estimation = sdfm_description, likelihood = sdfm_description, tidy = relabel_factors,
    columns = place_columns, queries = sdfm_queries, readings = sdfm_reading_points,
    ask = ask_sdfm, paths = sdfm_paths, loadings = sdfm_loadings,
    place_size = function(fit) 2 * nrow(fit$data$sites),
    areas = function(...) drawn_area_means(..., most_places = 200),
    targets = function(fit) fit$data$variables[1]
  )
}

receptor_family <- function() {
  instead <- function(verb) {
    function(...) fail("A receptor model has sources, not factors.", i = "Use {.fn {verb}}.")
  }
  list(
    estimation = receptor_description, likelihood = receptor_description, tidy = identity,
    columns = function(...) list(), queries = receptor_queries, readings = receptor_reading_points,
    ask = ask_receptor, paths = instead("source_contributions"),
    loadings = instead("source_profiles"), areas = receptor_area_means,
    place_size = function(fit) 8 * nrow(fit$data$sites) * ncol(fit$model$sources)^2,
    targets = function(fit) fit$data$variables
  )
}
