#' Compare models in one table
#'
#' `compare_fits()` compares fits of the same readings, from any of the models.
#' `compare_factors()` first fits a grid over the numbers of factors or sources.
#'
#' `elpd` sums the log density of each reading as predicted from all the others, as
#' [loo()][loo.stfactor_fit] does. It is on the readings' own scale, so the fits' transforms may
#' differ. For MCMC fits it allows to second order for a reading's pull on
#' the static parameters; for maximum likelihood it subtracts their number. The chosen model has the
#' fewest parameters among those whose `elpd` is within two standard errors, or within 4, of the
#' best. That suits a choice of factors.
#'
#' To choose a model for new sites, long gaps or forecasts, give `by`. All models are then
#' [cross-validated][cross_validate] on the same folds, and the lowest `crps` is chosen.
#'
#' For a receptor model with log-normal contributions and no `by`, `compare_factors()` holds out a
#' tenth of the readings at random, and fits each count with short chains. Its table has their mean
#' absolute `error` in units of their uncertainties, with `error_diff` from the least and its
#' `se_diff`. It chooses the fewest sources within two standard errors of the best. Only that model
#' is fitted to all readings, so the other `fits` are `NULL`.
#'
#' @param ... For `compare_fits()`: fits, or one list of them. Names label the rows.
#'
#'   For `compare_factors()`: vectors of counts, whose combinations are all fitted. They are named
#'   by type of block: `random_walk`, `local_trend`, `constant_field`, `white_noise` or
#'   `autoregressive`. The count goes to the model's last block of that type; zero removes it, and a
#'   type that the model lacks is added. For the predictor's blocks in [fit_sdfm()], start the name
#'   with `predictor_`. For [fit_receptor()], they are named `sources`.
#' @param fit A fit, which gives everything but the counts.
#' @param by `NULL`, or a string: `"site"`, `"block"` or `"future"`.
#' @inheritParams cross_validate
#' @param variables Character: the variables whose readings count. `NULL` takes those that all the
#'   models predict.
#' @return A data frame with a row for each model:
#'   * `model`, the counts of a grid, and `parameters`, the number of free static parameters;
#'   * `converged`, as [check_fit()] judges it;
#'   * `pmcc`, from [pmcc()], for which lower is better, or `NA` if the transforms differ;
#'   * `elpd`, its difference from the highest, `elpd_diff`, and that difference's `se_diff`;
#'   * with `by`: `rmse` and `crps`, in standard deviations of each variable, and `coverage`. They
#'     are on the transformed scale, or on the readings' own if the transforms differ;
#'   * `chosen`, which is true in one row.
#'
#'   The attribute `fits` has the fits. A model of a grid that can't be fitted gets a warning and a
#'   row of `NA`.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4"), transform = "log")
#' trend <- fit_dpc(net, random_walk(), knots = 4, method = "ml")
#' seasons <- update(trend, factors = random_walk() + cyclic("year"))
#' compare_fits(trend, seasons)
#'
#' grid <- compare_factors(seasons, white_noise = 0:2)
#' grid
#' best <- attr(grid, "fits")[[which(grid$chosen)]]
#' @export
compare_fits <- function(..., by = NULL, folds = 5, span = NULL, variables = NULL, ndraws = 100) {
  written <- as.list(substitute(list(...)))[-1]
  fits <- list(...)
  labels <- vapply(
    written, function(own) if (is.name(own)) as.character(own) else "", ""
  )
  if (length(fits) == 1 && rlang::is_bare_list(fits[[1]])) {
    fits <- fits[[1]]
    labels <- character(length(fits))
  }
  if (length(fits) == 0) fail("There are no fits to compare.")
  labels <- ifelse(rlang::have_name(fits), rlang::names2(fits), labels)
  names(fits) <- make.unique(ifelse(nzchar(labels), labels, paste("model", seq_along(fits))))
  for (name in names(fits)) check_fit_class(fits[[name]], arg = name)
  if (!is.null(by)) by <- check_choice(by, c("site", "block", "future"))
  variables <- variables %||% Reduce(intersect, lapply(fits, predicted_variables))
  if (length(variables) == 0) fail("The models predict no variable in common.")
  rows <- shared_readings(fits, variables)
  alike <- length(unique(lapply(fits, function(fit) fit$data$transform[variables]))) == 1

  table <- data.frame(
    model = names(fits), parameters = vapply(fits, free_count, 0),
    converged = vapply(fits, function(fit) all(check_convergence(fit)$ok), NA),
    pmcc = NA_real_, row.names = NULL
  )
  if (alike) table$pmcc[] <- vapply(fits, function(fit) pmcc(fit, variables, ndraws)[["pmcc"]], 0)
  table <- cbind(table, density_table(fits, rows, ndraws))
  if (is.null(by)) {
    close <- -table$elpd_diff <= pmax(2 * table$se_diff, 4)
    best <- order(!close, table$parameters, -table$elpd)[1]
  } else {
    scoring <- list(scale = if (alike) "transformed" else "original", level = 0.95, ndraws = ndraws)
    table <- cbind(table, held_out_table(fits, variables, by, folds, span, scoring))
    best <- which.min(table$crps)
  }
  table$chosen <- seq_along(fits) == best
  structure(table, fits = fits)
}

# For each fit, its readings of `variables`, in one order.
shared_readings <- function(fits, variables) {
  tables <- lapply(fits, function(fit) {
    data <- fit$data
    own <- which(counted_readings(fit, variables))
    readings <- take_rows(data$readings, own)
    table <- list(
      variable = data$variables[readings$variable], site = data$sites[[1]][readings$site],
      time = as.numeric(grid_times(data$grid, readings$step)), value = readings$value, row = own
    )
    take_rows(table, order(table$variable, table$site, table$time, method = "radix"))
  })
  same <- vapply(tables, function(table) identical(table[1:4], tables[[1]][1:4]), NA)
  if (!all(same)) {
    fail(
      "{quoted(names(fits)[!same])} and {quoted(names(fits)[1])} differ in their readings of
       {quoted(variables)}.",
      i = "Fit them to the same data."
    )
  }
  lapply(tables, `[[`, "row")
}

density_table <- function(fits, rows, ndraws) {
  scores <- do.call(cbind, Map(fits, rows, f = function(fit, own) {
    densities <- left_out_scores(fit, ndraws) + log_jacobians(fit$data)
    densities[own] - (fit$method == "ml") * free_count(fit) / nobs(fit)
  }))
  gaps <- scores - scores[, which.max(colSums(scores))]
  data.frame(
    elpd = colSums(scores), elpd_diff = colSums(gaps),
    se_diff = sqrt(nrow(gaps)) * apply(gaps, 2, stats::sd), row.names = NULL
  )
}

held_out_table <- function(fits, variables, by, folds, span, scoring) {
  first <- fits[[1]]
  if (scoring$scale == "original") first$data$transform[] <- "identity"
  spreads <- stats::setNames(variable_spreads(first$data), first$data$variables)
  anchors <- unlist(lapply(fits, named_anchors))
  do.call(rbind, lapply(unname(fits), function(fit) {
    # The same seed and anchors give the same folds.
    dealer <- fit
    dealer$control$seed <- first$control$seed
    dealer$arguments$anchors <- anchors
    plan <- fold_plan(dealer, by, folds, span, counted_readings(fit, variables))
    scores <- score_folds(fit, plan, scoring, NULL)
    spread <- spreads[as.character(scores$variable)]
    average <- function(x) stats::weighted.mean(x, scores$n)
    data.frame(
      rmse = sqrt(average((scores$rmse / spread)^2)), crps = average(scores$crps / spread),
      coverage = average(scores$coverage)
    )
  }))
}
