# Small coupled models for tests and validation studies, as the specs of helper-coupled.R.

# Each has the factors of y and x as blocks, and by name with their known dynamics.
coupled_structures <- function() {
  walk <- list(lags = 1)
  free <- list()
  list(
    basic = list(
      factors = list(y = list(trend1 = walk, ar1 = free), x = list(ar1 = free, ar2 = free)),
      arguments = list(
        factors = random_walk() + autoregressive(), predictor_factors = autoregressive(2)
      )
    ),
    linked = list(
      factors = list(
        y = list(ar1 = free, white1 = free),
        x = list(season1 = list(angles = 2 * pi * 1:2 / 5.5), ar1 = free)
      ),
      arguments = list(
        factors = autoregressive() + white_noise(), smoothness = 1.2,
        predictor_factors = seasonal(5.5, 2) + autoregressive(),
        loading_mean = ~ z + predictor_loadings
      )
    ),
    full = list(
      factors = list(
        y = list(local1 = list(lags = c(2, -1)), ar1 = free, ar2 = free),
        x = list(cycle1 = list(lags = cycle_lags(7)), ar1 = free, ar2 = free)
      ),
      arguments = list(
        factors = local_trend() + autoregressive(2),
        predictor_factors = cyclic(7) + autoregressive(2, 2),
        dynamics = "full", lags = 2, loading_mean = ~z, smoothness = 2.5
      )
    ),
    walks = list(
      factors = list(
        y = list(trend1 = walk, trend2 = walk), x = list(trend1 = walk, trend2 = walk)
      ),
      arguments = list(
        factors = random_walk(2), lags = 2, coupling = "diagonal", levels = FALSE, loading_mean = ~0
      )
    ),
    single = list(
      factors = list(y = list(season1 = list(angles = pi / 2), white1 = free)),
      arguments = list(factors = seasonal(4) + white_noise())
    )
  )
}

coupled_priors <- function() {
  shape <- list(
    var = prior_half_normal(0.4), range = prior_inv_gamma(4, 2), nugget = prior_log_normal(-1, 0.5)
  )
  do.call(model_priors, c(
    list(
      prior_normal(0.3, 1), loading = prior_normal(1, 0.25), mean = prior_normal(0, 1),
      ar = prior_normal(0.3, 0.3),
      coupling = prior_normal(0, 0.5), loading_link = prior_normal(0, 0.2),
      noise_median = prior_inv_gamma(5, 1.5), noise_spread = prior_log_normal(-1, 0.4)
    ),
    setNames(shape, paste0("loading_", names(shape))),
    setNames(shape, paste0("level_", names(shape)))
  ))
}

# A draw of any parameter but those of single sites, under `coupled_priors()`.
coupled_prior_draw <- function(name) {
  switch(sub("^level_", "loading_", sub("\\[.*", "", name)),
    loading_var = rnorm(1, 0, 0.4)^2,
    loading_range = 1 / rgamma(1, 4, 2),
    loading_nugget = rlnorm(1, -1, 0.5),
    loading_mean = rnorm(1, 1, 0.25),
    mean = rnorm(1),
    ar = qnorm(runif(1, pnorm(-1, 0.3, 0.3), pnorm(1, 0.3, 0.3)), 0.3, 0.3),
    coupling = rnorm(1, 0, 0.5),
    loading_link = rnorm(1, 0, 0.2),
    noise_median = 1 / rgamma(1, 5, 1.5),
    noise_spread = rlnorm(1, -1, 0.4),
    1
  )
}

fit_coupled <- function(spec, readings, ..., priors = coupled_priors()) {
  net <- monitor_data(
    readings, "value", coords = c("east", "north"), variable = "variable", crs = NA,
    limit = if (!is.null(readings$limit)) "limit"
  )
  predictor <- if (length(spec$factors) == 2) "x"
  do.call(fit_sdfm, c(list(net, "y", predictor = predictor, priors = priors, ...), spec$arguments))
}

# A spec with values from the prior, and gappy readings under them. The response stops two steps
# early. Links take the predictor's level about its mean reading, which the returned values assume.
coupled_case <- function(structure, steps = 10, sites = coupled_sites) {
  spec <- c(coupled_structures()[[structure]], list(sites = sites, initial = c(0.3, 1)))
  rows <- merge(
    sites, expand.grid(time = 1:steps, variable = names(spec$factors), stringsAsFactors = FALSE)
  )
  seen <- ifelse(rows$variable == "y", rows$y & rows$time <= steps - 2, rows$x)
  readings <- rows[seen & (runif(nrow(rows)) < 0.8 | rows$time %in% c(1, 2, steps)), c(1:4, 7:8)]
  readings$value <- rnorm(nrow(readings))
  names <- names(coef(fit_coupled(spec, readings, control = mcmc_control(1, 1, 0))))
  spec$values <- vapply(names, coupled_prior_draw, 0)
  paths <- coupled_paths(spec, steps)
  spec$scores <- c(1, rnorm(ncol(paths$y[[1]]) - 1))
  for (v in rev(names(spec$factors))) {
    spec <- draw_coupled_sites(spec, v, mean(readings$value[readings$variable == "x"]))
    own <- readings[readings$variable == v, ]
    noise <- sqrt(parameter_value(spec, "noise_var", v, own$site))
    readings$value[readings$variable == v] <- rnorm(
      nrow(own), coupled_signals(spec, paths, own) %*% spec$scores, noise
    )
  }
  list(spec = spec, readings = readings, paths = lapply(paths, lapply, `%*%`, spec$scores))
}

draw_coupled_sites <- function(spec, v, centre) {
  sites <- field_sites(spec, v)
  levels <- field_value(spec, v, "level", "_var") > 0
  for (field in c(names(spec$factors[[v]]), "level"[levels])) {
    value <- field_mean(spec, v, field, sites) +
      c(rnorm(nrow(sites)) %*% chol(field_covariance(spec, v, field, sites, sites)))
    for (other in if (v == "y") c(names(spec$factors$x), "level")) {
      value <- value + parameter_value(spec, "loading_link", field, other) *
        (field_value(
          spec, "x", other, "", sites$site
        ) - if (other == "level" && !is.nan(centre)) centre else 0)
    }
    start <- if (field == "level") paste0("level[", v) else paste0("loading[", v, ",", field)
    spec$values[paste0(start, ",", sites$site, "]")] <- value
  }
  noisy <- sprintf("noise_var[%s,%s]", v, sites$site[sites[[v]]])
  spec$values[noisy] <- parameter_value(spec, "noise_median", v) *
    exp(rnorm(length(noisy), 0, parameter_value(spec, "noise_spread", v)))
  spec
}

# A case whose fit has all parameters fixed, at values with unequal shocks.
fixed_coupled_case <- function(structure, seed = 1) {
  withr::local_seed(seed)
  case <- coupled_case(structure)
  shocks <- startsWith(names(case$spec$values), "factor_var")
  case$spec$values[shocks] <- runif(sum(shocks), 0.5, 2)
  case$fit <- fit_coupled(case$spec, case$readings, fixed = case$spec$values)
  case
}

# Sites with and without each variable, and two new places that stand together.
coupled_points <- function(variable, time) {
  new <- data.frame(site = c("new", "twin"), east = 0.6, north = 0.4, z = c(0.7, -0.3))
  cbind(rbind(coupled_sites[c(1, 2, 5), 1:4], new), variable, time, row.names = NULL)
}
