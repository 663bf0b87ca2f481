#' Cross-validate a model
#'
#' Holds readings out, fits the model again without them, and scores its predictions of them.
#'
#' * `"site"` holds out whole sites, each in one fold, and asks how well the model predicts where
#'   nobody measures.
#' * `"block"` holds out stretches of time at all sites, and asks how well it bridges gaps.
#' * `"future"` holds out all that follows each of several cuts, and scores the `span` steps after
#'   it. The last fold ends with the data.
#'
#' Each fold repeats the original call on its own readings alone. So the default priors, knots and
#' model, and any scaling in a formula, know nothing of what is held out. What you gave yourself is
#' kept, so `sources`, priors or fixed values that you took from all the data do carry some of it.
#' Where there are detection limits, readings and predictions below a limit both count as that
#' limit. The anchor sites that you named in [fit_sdfm()] are never held out by site. The
#' parameters of single sites in [fit_field()] are estimated in each fold, even if they were fixed.
#'
#' @inheritParams pmcc
#' @param by String: `"site"`, `"block"` or `"future"`.
#' @param folds Whole number: how many fits to make. With at least as many folds as sites, each site
#'   is left out alone. The fit's seed deals out the sites.
#' @param span `NULL`, or a whole number of time steps. For `"block"` it is a block's length, and
#'   the folds take blocks in turn; `NULL` gives each fold one. For `"future"` it is how far each
#'   fold forecasts; `NULL` divides the last quarter of the data among the folds.
#' @param variables Character: the variables to hold out and score. The readings of others stay in,
#'   for `"future"` up to the end of the forecast. `NULL` takes the response of [fit_sdfm()], which
#'   is then predicted given the predictor, and otherwise all.
#' @param scale String: whether to score on the `"transformed"` scale or in `"original"` units.
#' @inheritParams predict.stfactor_fit
#' @param control `NULL` for the fit's own, or settings from [mcmc_control()] for the folds.
#' @return A data frame with a row for each variable:
#'   * `variable`, and `n`, the number of readings scored;
#'   * `bias` and `rmse`: the mean and root mean square of the predictive mean less the reading;
#'   * `crps`: the mean continuous ranked probability score, which is like a mean absolute error and
#'     also rewards honest intervals;
#'   * `coverage`: the share of readings inside their `level` interval.
#'
#'   Its attribute `predictions` has a row for each reading, with its `fold`, site, time,
#'   `variable`, `observed` value, five summary columns and `crps`.
#' @seealso [compare_fits()], and [loo()][loo.stfactor_fit] for single readings.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' fit <- fit_dpc(net, random_walk() + cyclic("year"), knots = 5, method = "ml")
#' cross_validate(fit, "site")
#' cross_validate(fit, "future", folds = 3, span = 8)
#' @export
cross_validate <- function(fit, by = c("site", "block", "future"), folds = 5, span = NULL,
                           variables = NULL, scale = c("transformed", "original"), level = 0.95,
                           ndraws = 200, control = NULL) {
  check_fit_class(fit)
  by <- check_choice(by, c("site", "block", "future"))
  scoring <- list(
    scale = check_choice(scale, c("transformed", "original")), level = check_level(level),
    ndraws = check_count(ndraws)
  )
  plan <- fold_plan(fit, by, folds, span, counted_readings(fit, variables))
  score_folds(fit, plan, scoring, control)
}

score_folds <- function(fit, plan, scoring, control) {
  control <- check_class(
    control %||% fit$control, "stfactor_control", "`mcmc_control()`", "control"
  )
  progress <- if (control$progress) "Cross-validating"
  control$seed <- control$seed %||% fit$control$seed
  outcomes <- run_tasks(plan, score_fold, fit_recipe(fit, control), scoring, progress = progress)
  for (k in seq_along(outcomes)) {
    if (!is.null(outcomes[[k]]$error)) {
      fail("Fold {k} of {length(plan)} failed: {outcomes[[k]]$error}")
    }
  }
  repeat_warnings(outcomes, paste("fold", seq_along(plan)))
  scored <- lapply(plan, `[[`, "scored")
  rows <- unlist(scored)
  own <- reading_frame(fit$data)[c(names(fit$data$sites)[1], fit$data$columns$time)]
  predictions <- add_columns(take_rows(own, rows), c(
    list(
      fold = rep(seq_along(plan), lengths(scored)),
      variable = factor(fit$data$variables, fit$data$variables)[fit$data$readings$variable[rows]]
    ),
    do.call(rbind, lapply(outcomes, `[[`, "value"))
  ))
  structure(score_table(predictions[-(1:2)]), predictions = predictions)
}

# `predictions` ends with the columns `observed`, the five summaries and `crps`.
score_table <- function(predictions) {
  variable <- droplevels(predictions[[2]])
  scores <- stats::setNames(predictions[-(1:2)], c("observed", summary_columns, "crps"))
  average <- function(x) as.vector(tapply(x, variable, mean))
  errors <- scores$mean - scores$observed
  data.frame(
    variable = factor(levels(variable), levels(variable)), n = tabulate(variable),
    bias = average(errors), rmse = sqrt(average(errors^2)), crps = average(scores$crps),
    coverage = average(scores$lower <= scores$observed & scores$observed <= scores$upper)
  )
}

# The fit without a fold's `hidden` readings.
fold_fit <- function(fold, recipe) {
  data <- recipe$data
  kept <- !seq_len(nrow(data$readings)) %in% fold$hidden
  lost <- setdiff(seq_along(data$variables), data$readings$variable[kept])
  if (length(lost)) fail("It holds out every reading of {quoted(data$variables[lost])}.")
  training <- keep_readings(data, kept, NULL)
  recipe$arguments <- fold_arguments(recipe, training)
  update(recipe, data = training)
}
