# The search for a step or a drift in one series' differences from its neighbours. A *network* is
# one variable's readings, as a list:
#   variable, sites, steps   which they are;
#   values                   steps by sites, on the transformed scale;
#   bin                      each step's bin;
#   weights                  sites by their neighbours;
#   screened                 the columns that have enough of those;
#   shape                    the usual variogram of the differences, over its mean at short lags.

most_bins <- 400
least_compared <- 20
shortest_change <- 8
variogram_lags <- c(1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)

neighbour_network <- function(variable, data) {
  own <- data$readings$variable == variable
  readings <- data$readings[own, ]
  sites <- sort(unique(readings$site))
  steps <- sort(unique(readings$step))
  values <- matrix(NA_real_, length(steps), length(sites))
  halved <- data$readings$value / (1 + (is_censored(data) & data$readings$value > 0))
  values[cbind(match(readings$step, steps), match(readings$site, sites))] <-
    transformed_values(data, halved)[own]
  xy <- site_coordinates(data, sites)
  apart <- distances(xy, xy, data$geometry)
  weights <- t(
    vapply(seq_along(sites), function(s) neighbour_weights(values, s, apart[s, ]), apart[1, ])
  )
  network <- list(
    variable = variable, sites = sites, steps = steps, values = values,
    weights = matrix(weights, length(sites)),
    bin = ceiling(seq_along(steps) / ceiling(length(steps) / most_bins))
  )
  network$screened <- Filter(x = which(rowSums(network$weights > 0) >= 2), function(s) {
    own <- stats::na.omit(neighbour_differences(network, s))
    length(own) >= least_compared && stats::var(own) > 0
  })
  network
}

# The twelve nearest sites that share enough times count by how little their difference changes from
# one time to the next, which a step hardly affects.
neighbour_weights <- function(values, site, apart) {
  shared <- colSums(!is.na(values[!is.na(values[, site]), , drop = FALSE]))
  near <- utils::head(setdiff(order(apart), c(site, which(shared < least_compared))), 12)
  spreads <- vapply(near, function(other) {
    mean(abs(diff(stats::na.omit(values[, site] - values[, other]))))
  }, 0)
  # No twin may be the only reference, or a fault of its own would be blamed on this site.
  spreads <- pmax(spreads, sort(spreads)[min(2, length(spreads))], 1e-30)
  replace(0 * apart, near, (min(spreads, Inf) / spreads)^4)
}

# For each bin, the mean difference from the neighbours, each taken about its own median.
neighbour_differences <- function(network, site) {
  near <- which(network$weights[site, ] > 0)
  gaps <- network$values[, site] - network$values[, near, drop = FALSE]
  gaps <- sweep(gaps, 2, apply(gaps, 2, stats::median, na.rm = TRUE))
  weights <- network$weights[site, near]
  present <- c((!is.na(gaps)) %*% weights)
  each <- c(replace(gaps, is.na(gaps), 0) %*% weights) / present
  each[present < 0.25 * stats::median(present[present > 0])] <- NA
  counts <- c(rowsum(+!is.na(each), network$bin))
  means <- replace(
    present_means(each, network$bin), counts < stats::median(counts[counts > 0]) / 2, NA
  )
  known <- which(!is.na(means))
  if (length(known) >= least_compared) means[known] <- without_spikes(means[known])
  means
}

# Keeps each value near a running median, which follows steps.
without_spikes <- function(x) {
  middle <- c(stats::runmed(x, 2 * shortest_change - 1, endrule = "constant"))
  reach <- 2.5 * 1.25 * mean(abs(x - middle))
  pmin(pmax(x, middle - reach), middle + reach)
}

# Each lag takes the pairs within `tolerance` of it. `NA` at lags with few pairs.
variogram <- function(x, tolerance = 0) {
  vapply(variogram_lags, FUN.VALUE = 0, function(lag) {
    lags <- seq(max(lag - tolerance, 1), lag + tolerance)
    squares <- stats::na.omit(unlist(lapply(lags, diff, x = x))^2)
    if (length(squares) >= max(sum(!is.na(x)) / 3, 5)) mean(squares) / 2 else NA
  })
}

# A sampler that runs weekly or irregularly among daily ones can miss every lag. It then gets a
# tolerance of half its usual gap.
series_variogram <- function(x) {
  exact <- variogram(x)
  if (all(is.na(exact))) variogram(x, stats::median(diff(which(!is.na(x)))) %/% 2) else exact
}

short_level <- function(variogram) {
  max(mean(utils::head(stats::na.omit(variogram), 4)), 1e-30, na.rm = TRUE)
}

# The largest fifth of the series count less, as they may be faulty. Those that miss every lag
# know nothing of the short ones, so they count only if there are no others.
pooled_variogram <- function(network) {
  differences <- lapply(network$screened, neighbour_differences, network = network)
  variograms <- lapply(differences, variogram)
  if (all(is.na(unlist(variograms)))) variograms <- lapply(differences, series_variogram)
  shapes <- vapply(variograms, function(own) own / short_level(own), variogram_lags)
  apply(shapes, 1, function(own) {
    mean(pmin(own, stats::quantile(own, 0.8, na.rm = TRUE, type = 1)), na.rm = TRUE)
  })
}

# White noise, and exponential and Gaussian correlations on a ladder of time scales.
lag_correlations <- function(lags) {
  cbind(lags == 0, exp(-outer(lags, c(1.5, 6, 24, 96), "/")), exp(-outer(lags, c(24, 96), "/")^2))
}

# For lags from zero to `most`, the covariance whose variogram is nearest to the given one, in
# relative terms.
fitted_covariance <- function(variogram, most) {
  level <- short_level(variogram)
  known <- which(is.finite(variogram))
  design <- (1 - lag_correlations(variogram_lags[known])) / pmax(variogram[known] / level, 1e-3)
  sills <- stats::optim(
    rep(0.3, ncol(design)), function(sills) sum((design %*% sills - 1)^2),
    function(sills) 2 * c(crossprod(design, design %*% sills - 1)),
    method = "L-BFGS-B", lower = c(0.05, numeric(ncol(design) - 1))
  )$par
  level * c(lag_correlations(seq(0, most)) %*% sills)
}

# For each column of `series`, the change with the most `evidence`, which is its squared score `z`
# less any penalty: whether it `drifts`, its `first` and `last` place among the `bins`, and its
# `slope`, which is a step's height.
scan_series <- function(series, bins, by_lag) {
  model <- list(family = "homogeneity", times = bins, by_lag = by_lag, shortest = shortest_change)
  # There are that many more stretches with two free ends than with one, so each counts for less.
  model$penalty <- 2 * log(length(bins) / shortest_change)
  run_engine(model, list(series = cbind(series)))
}

best_change <- function(values, bins, variogram) {
  change <- scan_series(values, bins, fitted_covariance(variogram, diff(range(bins))))
  change$kind <- if (change$drifts) "drift" else "step"
  # Either side of a lasting step could be the faulty one. The later is, unless the earlier is
  # short.
  if (change$kind == "step" && (change$first == 1 || change$last == length(bins))) {
    turn <- if (change$first == 1) change$last else change$first - 1
    early <- turn < length(bins) / 4
    sign <- if (early == (change$first == 1)) 1 else -1
    change[c("first", "last")] <- if (early) list(1, turn) else list(turn + 1, length(bins))
    change[c("z", "slope")] <- list(sign * change$z, sign * change$slope)
  }
  change
}

change_effects <- function(change, bins, at = bins) {
  inside <- at >= bins[change$first] & at <= bins[change$last]
  change$slope * inside * if (change$kind == "step") 1 else at - bins[change$first] + 1
}

# A first pass takes the network's usual variogram. The second allows for a series that wanders more
# than that even without its change.
likeliest_change <- function(column, network) {
  differences <- neighbour_differences(network, column)
  bins <- which(!is.na(differences))
  usual <- function(own) network$shape * short_level(own) / short_level(network$shape + 0 * own)
  change <- best_change(differences[bins], bins, usual(series_variogram(differences)))
  own <- series_variogram(differences - change_effects(change, bins, seq_along(differences)))
  change <- best_change(differences[bins], bins, pmax(own, usual(own), na.rm = TRUE))
  fitted <- change_effects(change, bins)
  effects <- change_effects(change, bins, network$bin)
  moved <- range(network$steps[effects != 0 & !is.na(network$values[, column])])
  # The covariance is itself estimated, so the score is Student's. A variogram has few degrees of
  # freedom at long lags, however long the record.
  degrees <- min(length(bins) / 2, 30)
  z <- -stats::qnorm(stats::pt(-abs(change$z), degrees, log.p = TRUE), log.p = TRUE)
  list(
    column = column, site = network$sites[column], variable = network$variable, kind = change$kind,
    from = moved[1], to = moved[2], z = sign(change$z) * z, effects = effects,
    evidence = change$evidence + z^2 - change$z^2,
    values = network$values[, column], steps = network$steps[match(bins, network$bin)],
    differences = differences[bins] - mean(differences[bins] - fitted), fitted = fitted
  )
}

# A function from a change's evidence to the expected number of larger maxima in a sound series.
# Half the largest evidence has about Gumbel's distribution, whose moments are simulated.
null_tail <- function(network) {
  bins <- seq_len(max(network$bin))
  by_lag <- fitted_covariance(network$shape, length(bins) - 1)
  scores <- matrix(stats::rnorm(500 * length(bins)), length(bins))
  maxima <- scan_series(crossprod(chol(stats::toeplitz(by_lag)), scores), bins, by_lag)$evidence / 2
  scale <- max(stats::sd(maxima) * sqrt(6) / pi, 1)
  function(evidence) exp((mean(maxima) + digamma(1) * scale - evidence / 2) / scale)
}
