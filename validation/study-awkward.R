# What do censoring and Student errors gain? The command line may name some of `trend`, `castnet`
# and `outliers`.
source("validation/common.R")

control <- function(seed) mcmc_control(2, 250, seed = seed, threads = 1, progress = FALSE)

# A trend on nine knots, seen at 15 sites for 60 steps. The first variable falls by about 60%.
# `change` is its true change in percent, at the places and times of `trend_change()`.
falling_network <- function(loadings) {
  knots <- as.matrix(expand.grid(x = 0:2 / 2, y = 0:2 / 2))
  spec <- list(knots = knots, sd = 0.4)
  paths <- apply(matrix(rnorm(60 * 9, 0, 0.05), 60), 2, cumsum) + rep(rnorm(9, 1, 0.3), each = 60)
  sites <- data.frame(site = 1:15, x = runif(15), y = runif(15))
  table <- merge(data.frame(time = 1:60), sites)
  field <- c(paths %*% t(dense_kernel(spec, sites)))
  signals <- outer(field, loadings) - outer(0.015 * table$time, seq_along(loadings) == 1)
  values <- exp(signals + rnorm(length(signals), sd = 0.3))
  table[letters[seq_along(loadings)]] <- as.data.frame(values)
  square <- expand.grid(x = (1:50 - 0.5) / 50, y = (1:50 - 0.5) / 50)
  fall <- sum(colMeans(dense_kernel(spec, square)) * (paths[60, ] - paths[1, ])) - 0.015 * 59
  list(table = table, knots = knots, change = 100 * expm1(fall))
}

fit_falling <- function(network, table, seed, limit = NULL, ...) {
  net <- monitor_data(
    table, names(table)[-(1:4)], coords = c("x", "y"), crs = NA, transform = "log", limit = limit
  )
  fit_dpc(
    net, random_walk(), mean = ~time, knots = network$knots, kernel = gaussian_kernel(0.4),
    control = control(seed), ...
  )
}

# `change(table, limit)` for the readings of `variable` as they are, censored, and substituted.
three_ways <- function(table, variable, change) {
  limit <- quantile(table[[variable]], 0.3, na.rm = TRUE, names = FALSE)
  halved <- table
  halved[which(table[[variable]] < limit), variable] <- limit / 2
  found <- rbind(
    change(table, NULL), change(halved, setNames(limit, variable)), change(halved, NULL)
  )
  cbind(way = c("uncensored", "censored", "half the limit"), found[c("median", "lower", "upper")])
}

study_trend <- function() {
  found <- do.call(rbind, in_parallel(1:100, function(seed) {
    set.seed(seed)
    network <- falling_network(1)
    square <- cbind(c(0, 1, 1, 0), c(0, 0, 1, 1))
    cbind(truth = network$change, three_ways(network$table, "a", function(table, limit) {
      trend_change(fit_falling(network, table, seed, limit), 1, 60, square)
    }))
  }))
  found$bias <- found$median - found$truth
  found$covered <- found$lower < found$truth & found$truth < found$upper
  found <- aggregate(found[c("truth", "bias", "covered")], found["way"], mean)
  print(found, digits = 3)
  covered <- found$covered[found$way == "censored"]
  verdict(covered >= 0.9, "95% intervals cover ", covered, " of the changes under censoring")
}

study_castnet <- function() {
  weekly <- real_castnet("weekly-2010-2018.csv")
  weekly <- weekly[weekly$lon > -95 & weekly$lat > 25 & (weekly$so2 > 0) %in% TRUE, ]
  found <- three_ways(weekly, "so2", function(table, limit) {
    net <- monitor_data(table, "so2", crs = 4326, transform = "log", limit = limit)
    fit <- suppressMessages(fit_dpc(net, control = mcmc_control(2, 150, seed = 1)))
    trend_change(fit, "2010-07-06", "2017-07-04", window = "year")
  })
  print(found, digits = 3)
  gaps <- abs(found$median[-1] - found$median[1])
  verdict(gaps[1] < gaps[2], "censoring is nearer to the uncensored change than substitution is")
}

study_outliers <- function() {
  loadings <- c(1, 0.8, -0.5, 1.5)
  found <- do.call(rbind, in_parallel(1:50, function(seed) {
    set.seed(seed)
    network <- falling_network(loadings)
    values <- as.matrix(network$table[-(1:4)])
    # Spikes of 20 to 400 times the reading, on four days and in one variable, as fireworks give.
    spikes <- which(col(values) == 2 & network$table$time %in% sample(60, 4))
    spikes <- c(spikes, sample(seq_along(values)[-spikes], 0.02 * length(values) - length(spikes)))
    values[spikes] <- values[spikes] * exp(runif(spikes, 3, 6))
    spiked <- cbind(network$table[1:4], values)
    one <- function(way, table, errors) {
      fit <- fit_falling(network, table, seed, errors = errors)
      draws <- as.matrix(coda::as.mcmc.list(fit))[, sprintf("loading[%s,trend1]", letters[2:4])]
      ends <- apply(draws, 2, quantile, c(0.025, 0.975))
      listed <- if (errors == "student") outlying_readings(fit)$value %in% values[spikes] else NA
      data.frame(
        way, error = abs(colMeans(draws) - loadings[-1]),
        covered = ends[1, ] < loadings[-1] & loadings[-1] < ends[2, ],
        found = sum(listed) / length(spikes), false = sum(!listed)
      )
    }
    rbind(
      one("no spikes", network$table, "gaussian"), one("gaussian", spiked, "gaussian"),
      one("student", spiked, "student")
    )
  }))
  errors <- tapply(found$error, found$way, median)
  print(cbind(aggregate(found[-(1:2)], found[1], mean), median_error = errors), digits = 3)
  verdict(
    errors[["student"]] < 1.25 * errors[["no spikes"]] &&
      errors[["gaussian"]] > 2 * errors[["student"]],
    "Student errors recover the loadings, and normal errors do not"
  )
}

run_studies(list(trend = study_trend, castnet = study_castnet, outliers = study_outliers))
