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
