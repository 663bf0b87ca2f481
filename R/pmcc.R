#' The predictive model choice criterion
#'
#' Gelfand and Ghosh's posterior predictive loss, on the transformed scale. It sums, over the
#' readings, the squared distance of each from the mean of its replicate, and that replicate's
#' variance. More factors lower the first part and, once they only follow noise, raise the second.
#' Smaller is better. Compare only fits of the same readings under the same transforms.
#'
#' A censored reading's distance is that to the nearest value below its limit.
#'
#' It judges the fit at the monitored sites, and says little about predictions elsewhere.
#'
#' @param fit A fit from [fit_field()], [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @inheritParams factor_paths
#' @param variables Character: the variables whose readings count. `NULL` takes the response of
#'   [fit_sdfm()], so that fits with and without a predictor compare, and otherwise all.
#' @return A named numeric vector: `fit`, `penalty` and their sum, `pmcc`.
#' @references Gelfand, A. E. and Ghosh, S. K. (1998). Model choice: a minimum posterior predictive
#'   loss approach. *Biometrika* 85, 1-11.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' pmcc(fit_dpc(net, random_walk(), method = "ml"))
#' pmcc(fit_dpc(net, random_walk() + cyclic("year"), method = "ml"))
#' @export
pmcc <- function(fit, variables = NULL, ndraws = 200) {
  check_fit_class(fit)
  own <- counted_readings(fit, variables)
  queries <- reading_queries(fit, "response")
  queries$transform[] <- "identity"
  replicates <- summarise_queries(fit, queries, 0.5, ndraws)[own, ]
  gaps <- transformed_values(fit$data)[own] - replicates$mean
  gaps[is_censored(fit$data)[own] & gaps > 0] <- 0
  parts <- c(fit = sum(gaps^2), penalty = sum(replicates$sd^2))
  c(parts, pmcc = sum(parts))
}

# Whether each reading is of one of `variables`, or of one that the model is meant to predict.
counted_readings <- function(fit, variables) {
  counted <- match_variables(fit$data, variables %||% predicted_variables(fit))
  fit$data$readings$variable %in% counted
}
