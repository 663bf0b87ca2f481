# The anchor sites of the paper's constraint, under which the loadings are unit lower-triangular.

# For each side, the site of each factor's anchor as a row of the site table; `NULL` for none.
resolve_anchors <- function(anchors, model, data, pilot) {
  if (isFALSE(anchors)) {
    return(NULL)
  }
  anchors <- if (!isTRUE(anchors)) check_anchors(anchors, data)
  Map(seq_along(model$sides), factor_counts(model), f = function(v, count) {
    given <- anchors[[data$variables[v]]]
    if (is.null(given)) {
      return(choose_anchors(pilot(data, v, count)))
    }
    given_anchors(given, data, v, count)
  })
}

check_anchors <- function(anchors, data) {
  if (!rlang::is_bare_list(anchors) || !rlang::is_named(anchors)) {
    refuse(anchors, "anchors", "TRUE, FALSE or a list of site ids named by variable")
  }
  for (ids in anchors) if (!is.atomic(ids)) refuse(ids, "anchors", "a list of site ids")
  unknown <- setdiff(check_names(names(anchors), "anchors"), data$variables)
  if (length(unknown)) {
    fail("{.arg anchors} names {quoted(unknown)}, but the model has {quoted(data$variables)}.")
  }
  anchors
}

given_anchors <- function(ids, data, v, count) {
  sites <- match(as_text(ids), data$sites[[1]])
  unknown <- !sites %in% data$readings$site[data$readings$variable == v]
  if (any(unknown)) {
    fail(
      "{.arg anchors} has {site_listing(as_text(ids)[unknown])}, with no readings of
       {.code {data$variables[v]}}."
    )
  }
  if (length(sites) != count || anyDuplicated(sites)) {
    fail(
      "{.code {data$variables[v]}} needs {count} different anchor{?s}, one for each factor, but
       {.arg anchors} has {length(unique(sites))}."
    )
  }
  sites
}

# A rough factor analysis of a variable at its `sites`: the `loadings` on uncorrelated changes from
# one step to the next, and a list of `signals`, which are those over the noise. Gaps count as
# zeros, which makes a site with many of them look weak.
rough_factors <- function(data, v, count) {
  own <- data$readings$variable == v
  readings <- data$readings[own, ]
  sites <- sort(unique(readings$site))
  values <- transformed_values(data)[own]
  spread <- variable_spreads(data)[v]
  table <- series_table(readings, (values - stats::ave(values, readings$site)) / spread, sites, 0)
  space <- profile_space(
    list(covariance = crossprod(table) / nrow(table), means = 0 * sites), count
  )
  # A site's gaps make its noise look small, too.
  noise <- space$noise / (tabulate(match(readings$site, sites)) / nrow(table))^2
  space$basis <- sweep(space$basis, 2, 1 - 2 * (colSums(space$basis^3) < 0), "*")
  weighted <- space$basis / noise
  scores <- table %*% weighted %*% solve(crossprod(weighted, space$basis) + diag(count))
  changes <- crossprod(diff(scores)) / (2 * nrow(scores)) + diag(1e-4, count)
  loadings <- spread * space$basis %*% t(chol(changes))
  list(sites = sites, loadings = loadings, signals = list(loadings / sqrt(noise)))
}

# Each anchor is the site that sees most clearly what the earlier ones leave of the factors (a
# pivoted QR decomposition). An anchor that hardly saw its factor would leave that factor's role and
# sign open, and the posterior would have a mode for each choice. So a site is judged by the draws
# in which it sees least.
choose_anchors <- function(rough) {
  signals <- rough$signals
  chosen <- integer()
  for (factor in seq_len(ncol(rough$loadings))) {
    sizes <- do.call(cbind, lapply(signals, function(own) rowSums(own^2)))
    best <- which.max(replace(apply(sizes, 1, stats::quantile, 0.1), chosen, -1))
    signals <- lapply(signals, function(own) {
      own - tcrossprod(own %*% own[best, ], own[best, ]) / (sum(own[best, ]^2) + 1e-300)
    })
    chosen <- c(chosen, best)
  }
  rough$sites[chosen]
}

# The model with its loadings started at the rough factors. From random loadings, a chain can spend
# a thousand sweeps in a minor mode. With anchors, they are rotated to meet those, and the shocks
# take their sizes.
start_at_rough_factors <- function(model, data, pilot) {
  for (v in seq_along(model$sides)) {
    side <- model$sides[[v]]
    count <- nrow(side$factors)
    if (length(unique(data$readings$site[data$readings$variable == v])) < count) next
    rough <- pilot(data, v, count)
    loadings <- rough$loadings
    sizes <- side$spread / side$factors$loading
    anchors <- match(model$anchors[[v]], rough$sites)
    if (length(anchors)) {
      loadings <- loadings %*% qr.Q(qr(t(loadings[anchors, , drop = FALSE]), tol = 0))
      sizes <- diag(loadings[anchors, , drop = FALSE])
      sizes <- ifelse(abs(sizes) < 0.01 * side$spread, 0.01 * side$spread, sizes)
    }
    rows <- c(
      side$tables$loadings[match(rough$sites, side$sites), seq_len(count)], side$tables$variances
    )
    start <- c(sweep(loadings, 2, sizes, "/"), (sizes * side$factors$shock / side$spread)^2)
    free <- is_free(model$parameters)[rows]
    model$parameters$value[rows[free]] <- start[free]
  }
  model
}
