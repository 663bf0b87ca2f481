#' Summarise a fit
#'
#' Summarises each static parameter, and warns if the chains can't be trusted: when an R-hat is
#' above 1.02, an effective sample size is below 100 for each chain (or 400 in all, if that is
#' less), or more than 2% of the proposals broke down.
#'
#' A maximum-likelihood fit has standard errors in `sd` and Wald intervals, on the log scale for
#' variances and widths. One that the likelihood can't tell from zero is marked as on the boundary,
#' and has no such interval. In a receptor model, profiles and correlations have their intervals on
#' the logit scale, and an estimate on a bound has a one-sided interval.
#'
#' @param object A fit from [fit_dpc()], [fit_sdfm()] or [fit_receptor()].
#' @param level A number between 0 and 1: the probability of the central interval.
#' @param ... Must be empty.
#' @return A data frame of class `stfactor_summary` with a row for each static parameter:
#'   `parameter`, `mean`, `sd`, `median`, `lower`, `upper` and `fixed`. MCMC adds the
#'   rank-normalised `rhat`, `ess_bulk` and `ess_tail` of the posterior package; maximum likelihood
#'   adds `boundary`. For [fit_sdfm()], printing gathers the many parameters of single sites and of
#'   pairs of factors into a line for each group.
#' @examples
#' net <- monitor_data(simulated_network(), "so2", transform = "log")
#' summary(fit_dpc(net, random_walk() + cyclic("year"), control = mcmc_control(seed = 1)))
#' @export
summary.stfactor_fit <- function(object, level = 0.95, ...) {
  check_no_dots(...)
  table <- parameter_summary(object, check_level(level))
  if (object$method == "ml") {
    if (!object$ml$converged) warn_no_maximum()
    footer <- paste("Log-likelihood:", format(round(c(logLik(object)), 3), nsmall = 3))
    heights <- object$ml$heights
    if (length(heights)) {
      footer <- c(
        footer,
        paste(sum(heights > max(heights) - 0.1), "of", length(heights), "starts reached it.")
      )
    }
  } else {
    table <- cbind(table, chain_diagnostics(object))
    warn_if_unconverged(table[!table$fixed, ], object)
    footer <- format_sampler(object$sampler)
  }
  structure(
    table,
    class = c("stfactor_summary", "data.frame"),
    detail = object$model$parameters$name[object$model$parameters$detail],
    header = format(object), footer = c(paste0("Intervals hold ", 100 * level, "%."), footer)
  )
}

summary_columns <- c("mean", "sd", "median", "lower", "upper")

parameter_summary <- function(fit, level) {
  parameters <- fit$model$parameters
  free <- is_free(parameters)
  value <- unname(coef(fit))
  table <- data.frame(
    parameter = parameters$name, mean = value, sd = 0, median = value, lower = value,
    upper = value, fixed = !free
  )
  if (fit$method == "ml") {
    if (any(free)) table$sd[free] <- sqrt(diag(vcov(fit)))
    return(ml_intervals(table, fit, level))
  }
  if (any(free)) table[free, summary_columns] <- summarise_columns(free_draws(fit), level)
  table
}

# The five summary columns, for each column of draws.
summarise_columns <- function(draws, level) {
  quantiles <- apply(
    draws, 2, stats::quantile, c(0.5, (1 - level) / 2, (1 + level) / 2), names = FALSE
  )
  table <- data.frame(colMeans(draws), apply(draws, 2, stats::sd), t(quantiles), row.names = NULL)
  stats::setNames(table, summary_columns)
}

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

chain_diagnostics <- function(fit, counted = is_free(fit$model$parameters)) {
  measures <- list(
    rhat = posterior::rhat, ess_bulk = posterior::ess_bulk, ess_tail = posterior::ess_tail
  )
  columns <- which(counted[is_free(fit$model$parameters)])
  as.data.frame(lapply(measures, function(measure) {
    # posterior warns when antithetic draws make it cap an effective sample size.
    one <- function(k) suppressWarnings(measure(matrix(fit$draws[, , k], nrow(fit$draws))))
    replace(rep(NA_real_, length(counted)), counted, vapply(columns, one, 0))
  }))
}

warn_if_unconverged <- function(table, fit) {
  least <- min(100 * fit$control$chains, 400)
  apart <- table$parameter[is.na(table$rhat) | table$rhat > 1.02]
  ess <- pmin(table$ess_bulk, table$ess_tail)
  sparse <- table$parameter[is.na(ess) | ess < least]
  failed <- if (nrow(table)) mean(fit$sampler$failed) else 0
  if (length(apart) + length(sparse) == 0 && failed <= 0.02) {
    return(invisible())
  }
  caution(
    "The chains have not converged well enough to trust these results.",
    x = if (length(apart)) "R-hat is above 1.02 for {quoted(apart, 4)}.",
    x = if (length(sparse)) {
      "The effective sample size (ESS) is below {least} for {quoted(sparse, 4)}."
    },
    x = if (failed > 0.02) {
      "{round(100 * failed)}% of the proposals diverged or could not be evaluated."
    },
    i = "Ask {.fn mcmc_control} for more {.arg draws}. If that doesn't help, try another model.",
    i = if (inherits(fit, "stfactor_dpc")) {
      "Use fewer, or put first the variables that show the trends and cycles most clearly."
    } else if (inherits(fit, "stfactor_sdfm")) {
      "Predictions don't depend on which factor is which, so they are sound once the noise variances
       have converged."
    }
  )
}

format_sampler <- function(sampler) {
  if (is.null(sampler)) {
    return(NULL)
  }
  if (sampler$kernel[1] == "gibbs") {
    return(
      paste0("Sampler: Gibbs sweeps, after a warm-up of ", with_commas(sampler$warmup[1]), ".")
    )
  }
  kernels <- c(
    independence = "independence Metropolis", hamiltonian = "Hamiltonian Monte Carlo",
    alternating = "Hamiltonian Monte Carlo in turn with draws of the site means",
    imputing = "Hamiltonian Monte Carlo in turn with draws of the gaps",
    tilted = "Metropolis steps in turn with draws of censored readings or weights"
  )
  c(
    paste0(
      "Sampler: ", paste(kernels[unique(sampler$kernel)], collapse = " and "), ", ",
      round(100 * mean(sampler$acceptance)), "% accepted."
    ),
    if (sampler$modes[1] > 1) paste0("The search found ", sampler$modes[1], " modes.")
  )
}

#' @export
print.stfactor_summary <- function(x, digits = 3, ...) {
  if (is.null(attr(x, "header")) || !all(c("parameter", "fixed", summary_columns) %in% names(x))) {
    return(NextMethod())
  }
  writeLines(c(attr(x, "header"), ""))
  hidden <- x$parameter %in% attr(x, "detail") & any(!x$parameter %in% attr(x, "detail"))
  print(noquote(format_estimates(as.data.frame(x)[!hidden, ], digits)), right = TRUE)
  if (any(hidden)) {
    writeLines(c("", "Also in the table, with the worst diagnostics of each group:"))
    print(noquote(format_groups(as.data.frame(x)[hidden, ])), right = TRUE)
  }
  writeLines(c("", attr(x, "footer")))
  invisible(x)
}

format_groups <- function(x) {
  group <- factor(parameter_group(x$parameter), unique(parameter_group(x$parameter)))
  worst <- function(values, f, format) {
    tapply(
      values, group,
      function(own) if (all(is.na(own))) "" else sprintf(format, f(own, na.rm = TRUE))
    )
  }
  cbind(
    count = c(table(group)), rhat = worst(x$rhat, max, "%.3f"),
    ess_bulk = worst(x$ess_bulk, min, "%.0f"), ess_tail = worst(x$ess_tail, min, "%.0f")
  )
}

format_estimates <- function(x, digits) {
  shown <- lapply(x[c("mean", "sd", "lower", "upper")], format_numbers, digits)
  if (is.null(x$rhat)) {
    names(shown)[1:2] <- c("estimate", "se")
  } else {
    shown$rhat <- sprintf("%.3f", x$rhat)
    shown[c("ess_bulk", "ess_tail")] <- lapply(x[c("ess_bulk", "ess_tail")], sprintf, fmt = "%.0f")
  }
  shown <- do.call(cbind, shown)
  shown[x$fixed, -1] <- ""
  shown[x$fixed, 2] <- "fixed"
  shown[x$boundary %||% FALSE, 2] <- "boundary"
  rownames(shown) <- x$parameter
  shown
}
