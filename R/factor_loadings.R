#' How strongly each variable follows each factor
#'
#' A loading is the change in a transformed variable for a unit change in a factor. For logged
#' variables, a loading of 0.6 on a trend means that a 10% fall in the trend's anchor goes with a
#' fall of about 6% in that variable.
#'
#' In [fit_sdfm()] each site has its own loadings, and they can be kriged to any place.
#'
#' In [fit_field()] each part of each time scale has a factor of unit variance for each variable,
#' its `anchor`. Only the anchor and later variables load on it.
#'
#' @inheritParams factor_paths
#' @param newdata For [fit_sdfm()]: `NULL` for each variable's sites, or a data frame of places,
#'   with coordinates or known site ids and the covariates of `loading_mean`.
#' @return A data frame with a row for each variable and factor: `variable`, `factor`, `mean`,
#'   `sd`, `median`, `lower`, `upper`, and `fixed`, which marks the ones and zeros that identify the
#'   factors and any loading that the fit held fixed. For [fit_sdfm()] there is a row for each
#'   place too, with the site and its coordinates, or the columns of `newdata`, after `factor`.
#'   Kriged loadings have no column `fixed`. For [fit_field()], `part` and `anchor` follow `factor`.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), transform = "log")
#' factor_loadings(fit_dpc(net, random_walk() + cyclic("year"), method = "ml"))
#' @export
factor_loadings <- function(fit, level = 0.95, newdata = NULL, ndraws = 200) {
  check_fit_class(fit, "factor_loadings")
  loading_table(fit, check_level(level), newdata, ndraws)
}

#' @export
loading_table.stfactor_sdfm <- function(fit, level, newdata, ndraws) {
  if (!is.null(newdata)) {
    return(kriged_loadings(fit, level, check_table(newdata), ndraws))
  }
  estimates <- parameter_summary(fit, level)[c(summary_columns, "fixed")]
  rows <- Map(fit$model$sides, seq_along(fit$model$sides), f = function(side, v) {
    table <- side$tables$loadings[, seq_len(nrow(side$factors)), drop = FALSE]
    cbind(
      factor_columns(fit, rep(v, length(table)), c(col(table))),
      take_rows(fit$data$sites[1:3], side$sites[row(table)]), take_rows(estimates, c(table))
    )
  })
  do.call(rbind, rows)
}

kriged_loadings <- function(fit, level, newdata, ndraws) {
  check_free_columns(newdata, c("variable", "factor", summary_columns))
  queries <- loading_queries(fit, newdata)
  cbind(
    factor_columns(fit, queries$side, queries$index),
    take_rows(newdata, rep_len(seq_len(nrow(newdata)), length(queries$side))),
    summarise_queries(fit, queries, level, ndraws)
  )
}

# A query for each side, factor and row of `newdata`, in that order.
loading_queries <- function(fit, newdata) {
  places <- locate_places(fit$data, newdata)
  counts <- factor_counts(fit$model)
  rows <- rep(seq_len(nrow(newdata)), sum(counts))
  design <- place_columns(
    fit, places, rep(1, nrow(newdata)), "newdata", seq_len(nrow(newdata))
  )$design
  queries <- point_queries(fit, "field", list(
    step = rep(1, length(rows)), variable = rep(seq_along(counts), counts * nrow(newdata)),
    site = places$site[rows], place = places$place[rows], xy = places$xy,
    columns = list(design = design[rows, , drop = FALSE])
  ))
  queries$index <- rep(sequence(counts), each = nrow(newdata))
  queries$transform[] <- "identity"
  queries
}

#' @export
loading_table.stfactor_dpc <- function(fit, level, newdata, ndraws) {
  if (!is.null(newdata)) {
    fail("The loadings of {.fn fit_dpc} are the same everywhere, so they take no {.arg newdata}.")
  }
  factors <- fit$model$factors
  table <- expand.grid(variable = fit$data$variables, factor = factors$name, KEEP.OUT.ATTRS = FALSE)
  table[summary_columns] <- as.numeric(as.integer(table$variable) == factors$anchor[table$factor])
  table$sd <- 0
  table$fixed <- TRUE
  estimates <- parameter_summary(fit, level)
  row <- match(parameter_name("loading", table$variable, table$factor), estimates$parameter)
  columns <- c(summary_columns, "fixed")
  table[!is.na(row), columns] <- estimates[row[!is.na(row)], columns]
  table
}
