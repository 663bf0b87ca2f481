#' How strongly each variable follows each factor
#'
#' A loading is the change in a transformed variable for a unit change in a factor. For logged
#' variables, a loading of 0.6 on a trend means that a 10% fall in the trend's anchor goes with a
#' fall of about 6% in that variable.
#'
#' @inheritParams factor_paths
#' @return A data frame with a row for each variable and factor: `variable`, `factor`, `mean`,
#'   `sd`, `median`, `lower`, `upper`, and `fixed`, which marks the ones and zeros that identify the
#'   factors and any loading that the fit held fixed.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), transform = "log")
#' factor_loadings(fit_dpc(net, random_walk() + cyclic("year"), method = "ml"))
#' @export
factor_loadings <- function(fit, level = 0.95) {
  check_fit_class(fit)
  factors <- fit$model$factors
  table <- expand.grid(variable = fit$data$variables, factor = factors$name, KEEP.OUT.ATTRS = FALSE)
  table[summary_columns] <- as.numeric(as.integer(table$variable) == factors$anchor[table$factor])
  table$sd <- 0
  table$fixed <- TRUE
  estimates <- parameter_summary(fit, check_level(level))
  row <- match(parameter_name("loading", table$variable, table$factor), estimates$parameter)
  columns <- c(summary_columns, "fixed")
  table[!is.na(row), columns] <- estimates[row[!is.na(row)], columns]
  table
}
