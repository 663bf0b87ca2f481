#' How much each species can tell
#'
#' The figures by which users of EPA PMF sort species into strong, weak and bad ones. Its guide
#' suggests leaving out a species whose signal-to-noise ratio is below 0.5, and calling it `weak` up
#' to 1.
#'
#' The ratio is the mean over the readings of `(value - uncertainty) / uncertainty`, where a reading
#' below its uncertainty or its limit counts as zero. Q is the sum of a species' squared
#' [scaled residuals][fitted.stfactor_fit]. Its expected value is the species' share of the
#' readings, times the number of readings less the number of profile entries and contributions.
#'
#' @param data_or_fit An object made by [monitor_data()], or a fit from [fit_receptor()].
#' @return A data frame with a row for each species: `variable`; `signal_to_noise`, which is `NA`
#'   without uncertainties; and the shares of the samples that are `missing`, and of the readings
#'   that are `below_limit`. A fit adds `q_ratio`, which is Q over the expected Q, and `r_squared`
#'   between the fitted values and the readings above their limits.
#' @examples
#' samples <- simulated_sources()
#' net <- monitor_data(samples, rownames(attr(samples, "truth")))
#' species_quality(fit_receptor(net, 3, method = "ml"))
#' @export
species_quality <- function(data_or_fit) {
  check_class(
    data_or_fit, c("monitor_data", "stfactor_receptor"), "`monitor_data()` or `fit_receptor()`"
  )
  fit <- if (inherits(data_or_fit, "stfactor_fit")) data_or_fit
  data <- suppressMessages(censor_substitutes(fit$data %||% data_or_fit))
  readings <- data$readings
  each <- function(x, f = mean, ...) as.vector(tapply(x, readings$variable, f, ...))
  samples <- nrow(sample_frame(data))
  stated <- readings$uncertainty %||% NA_real_
  ratios <- pmax(readings$value / replace(stated, stated == 0, NA) - 1, 0) * !is_censored(data)
  table <- data.frame(
    variable = factor(data$variables, data$variables),
    signal_to_noise = ifelse(each(is.na(ratios), all), NA_real_, each(ratios, na.rm = TRUE)),
    missing = 1 - tabulate(readings$variable) / samples, below_limit = each(is_censored(data))
  )
  if (is.null(fit)) {
    return(table)
  }
  fitted <- fitted(fit)
  unknowns <- ncol(fit$model$sources) * (samples + nrow(table))
  table$q_ratio <- each(scaled_residuals(fit, fitted)^2) / max(1 - unknowns / nobs(fit), 0)
  table$r_squared <- each(seq_along(fitted), function(rows) {
    rows <- rows[!is_censored(data)[rows]]
    suppressWarnings(stats::cor(fitted[rows], readings$value[rows]))^2
  })
  table
}

# Residuals over their uncertainties, as EPA PMF has them: a censored reading stands as half its
# limit with 5/6 of the limit, and a weak species' uncertainty is tripled. Where none is stated, the
# fit's noise serves.
scaled_residuals <- function(fit, fitted) {
  data <- fit$data
  readings <- data$readings
  sd <- sqrt(stated_variances(data)) * (1 + 2 * (fit$model$species$weak[readings$variable] %||% 0))
  if (any(sd == 0)) {
    sd[sd == 0] <- sqrt(rowMeans(noise_variances(fit, judged_draws(fit, 20), which(sd == 0))))
  }
  values <- transformed_values(data)
  ifelse(is_censored(data), (values / 2 - fitted) / (values * 5 / 6), (values - fitted) / sd)
}
