# Intervals for maximum-likelihood estimates.

ml_intervals <- function(table, fit, level) {
  parameters <- fit$model$parameters
  positive <- is_variance(parameters) | parameters$role %in% c(
    "kernel_sd", "source_sd", "smoothness", "range"
  )
  table <- wald_intervals(table, ifelse(positive, "log", parameters$role), level)
  if (is.null(fit$ml$draws)) {
    # The log-likelihood is then flat in the variance's logarithm.
    table$boundary <- positive & table$sd > 10 * table$mean
    table[table$boundary, c("sd", "lower", "upper")] <- list(NA, 0, NA)
    return(table)
  }
  table$boundary <- seq_len(nrow(table)) %in% fit$ml$boundary
  # The draws respect all bounds, so they serve wherever the curvature can't.
  vague <- (positive | parameters$role == "profile") & table$sd > table$mean
  for (p in which(table$boundary | vague)) {
    draws <- fit$ml$draws[, table$parameter[p]]
    below <- if (table$boundary[p]) mean(draws) <= table$mean[p] else 0.5
    tails <- below * (1 - level) + c(0, level)
    table[p, c("lower", "upper")] <- range(table$mean[p], stats::quantile(draws, tails))
    if (table$boundary[p]) table$sd[p] <- sqrt(mean((draws - table$mean[p])^2))
  }
  table
}

# Intervals that are symmetric on the log scale, the logit scale of a profile or a correlation, or
# else the parameter's own.
wald_intervals <- function(table, scale, level) {
  value <- table$mean
  share <- ifelse(scale == "source_cor", (value + 1) / 2, value)
  bounded <- scale %in% c("profile", "source_cor") & share > 0 & share < 1
  width <- 1 + (scale == "source_cor")
  for (end in c("lower", "upper")) {
    margin <- c(lower = -1, upper = 1)[[end]] * stats::qnorm((1 + level) / 2) * table$sd
    odds <- share / (1 - share) * exp(pmin(margin / (width * share * (1 - share)), 50))
    table[[end]] <- ifelse(scale == "log", value * exp(margin / value), value + margin)
    moved <- bounded & margin != 0
    table[[end]][moved] <- (width * odds / (1 + odds) - width + 1)[moved]
  }
  table
}
