#' Suggest an order of the variables and a number of factors
#'
#' Looks at the principal components of the transformed readings, about each site's own mean. Each
#' correlation uses the sites and times at which both variables were read, so gaps need no filling.
#'
#' The first variables anchor the factors, so they should carry as much of the variation as
#' possible. Each variable in the suggested order is the one that explains the most of what those
#' before it leave over. The count is a starting point for a block of [factors]: measurement noise
#' is part of the variance, so noisy variables make it err high.
#'
#' @param data An object made by [monitor_data()].
#' @param explained A number between 0 and 1: the share of the variance that the factors should
#'   explain.
#' @return A list of class `stfactor_suggestion`: `variables`, the order, for that argument of
#'   [fit_dpc()]; `n`, the fewest components that explain the share; and `components`, a data frame
#'   with each component's `share` and `cumulative` share of the variance.
#' @examples
#' net <- monitor_data(simulated_network(), c("so2", "so4", "no3"), transform = "log")
#' suggest_factors(net)
#' @export
suggest_factors <- function(data, explained = 0.8) {
  check_class(data, "monitor_data", "`monitor_data()`")
  check_level(explained, "explained")
  variable_spreads(data)
  parts <- eigen(gappy_correlation(data), symmetric = TRUE)
  # Correlations from different rows need not fit together, which shows as negative variances.
  variances <- pmax(parts$values, 0)
  components <- data.frame(component = seq_along(variances), share = variances / sum(variances))
  components$cumulative <- cumsum(components$share)
  order <- explaining_order(parts$vectors %*% (variances * t(parts$vectors)))
  structure(
    list(
      variables = data$variables[order], n = sum(components$cumulative < explained) + 1L,
      components = components
    ),
    class = "stfactor_suggestion"
  )
}

gappy_correlation <- function(data) {
  table <- centred_table(data, by_site = TRUE)
  correlation <- suppressWarnings(stats::cor(table, use = "pairwise.complete.obs"))
  apart <- (is.na(correlation) | crossprod(!is.na(table)) < 5) & upper.tri(correlation)
  if (any(apart)) {
    pairs <- paste(data$variables[row(apart)[apart]], "and", data$variables[col(apart)[apart]])
    caution(
      "Some variables are hardly ever read at the same site and time: {listing(pairs, 3)}.",
      i = "They count as uncorrelated here, so the suggested number of factors errs high."
    )
  }
  correlation[apart | t(apart)] <- 0
  diag(correlation) <- 1
  correlation
}

explaining_order <- function(covariance) {
  order <- integer()
  for (k in seq_len(nrow(covariance))) {
    left <- pmax(diag(covariance), 1e-12)
    best <- which.max(replace(round(colSums(covariance^2) / left, 10), order, -1))
    covariance <- covariance - tcrossprod(covariance[, best]) / left[best]
    order <- c(order, best)
  }
  order
}

#' @export
print.stfactor_suggestion <- function(x, ...) {
  writeLines(c(
    paste("Order of the variables:", paste(x$variables, collapse = ", ")),
    paste("Number of factors:     ", x$n), ""
  ))
  print(x$components, digits = 2, row.names = FALSE)
  invisible(x)
}
