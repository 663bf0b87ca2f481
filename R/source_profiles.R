#' The sources' fingerprints
#'
#' A profile gives each species' part of the mass that a source brings. Trace species have small
#' parts in every source, so `share` shows them better: how much of the species' mean concentration
#' comes from that source. With a `total`, a profile has each species' mass per unit of that total.
#'
#' @param fit A fit from [fit_receptor()].
#' @inheritParams predict.stfactor_fit
#' @return A data frame with a row for each source and species: `source`, `variable`, `mean`, `sd`,
#'   `median`, `lower` and `upper` for the profile; `fixed`, which marks pinned zeros and fixed
#'   entries; for maximum likelihood `boundary`, which marks entries estimated as zero; and `share`.
#'   A share lies outside 0 to 1 if a source's mean is negative.
#' @examples
#' samples <- simulated_sources()
#' sources <- attr(samples, "truth") > 0
#' source_profiles(fit_receptor(monitor_data(samples, rownames(sources)), sources, method = "ml"))
#' @export
source_profiles <- function(fit, level = 0.95) {
  check_fit_class(fit, "source_profiles")
  model <- fit$model
  names <- dimnames(model$sources)
  table <- expand.grid(variable = names[[1]], source = names[[2]], KEEP.OUT.ATTRS = FALSE)[2:1]
  estimates <- take_rows(parameter_summary(fit, check_level(level))[-1], c(model$tables$profiles))
  estimates[!model$sources, ] <- lapply(names(estimates), function(column) {
    if (column %in% summary_columns) 0 else column == "fixed"
  })
  values <- c(coef(fit), 0)
  means <- sweep(receptor_profiles(model, values), 2, values[model$tables$means], "*")
  cbind(table, estimates, share = c(means / rowSums(means)))
}
