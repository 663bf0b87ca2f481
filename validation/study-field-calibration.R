# Simulation-based calibration of the field model, for the designs named on the command line or all.
source("validation/common.R")
source("validation/calibration.R")

# A draw from the priors of a fit's table, within the bounds that `vignette("models")` states.
draw_network_parameters <- function(parameters, longest) {
  least <- ifelse(parameters$role == "smoothness", 0.4, 0)
  least[parameters$role == "noise_df"] <- 2
  least[parameters$name == "time_scale[cycle1]"] <- 4
  most <- ifelse(parameters$role == "time_scale", longest, Inf)
  draw <- function(family, a, b, least, most) {
    switch(family,
      normal = rnorm(1, a, b), beta = 2 * rbeta(1, a, a) - 1, inv_gamma = 1 / rgamma(1, a, b),
      log_normal = qlnorm(runif(1, plnorm(least, a, b), plnorm(most, a, b)), a, b), NA
    )
  }
  values <- Map(draw, parameters$family, parameters$a, parameters$b, least, most)
  setNames(ifelse(parameters$family == "fixed", parameters$value, unlist(values)), parameters$name)
}

draw_site_parameters <- function(values, places) {
  scaled <- scale(places[c("x", "y", "height")], FALSE, c(
    rep(median(dist(places[c("x", "y")])) / 2, 2), 3 * sd(places$height)
  ))
  names <- names(values)[is.na(values)]
  for (field in split(names, sub("s[0-9]+]$", "", names))) {
    sites <- match(sub(".*[[,](s[0-9]+)]$", "\\1", field), places$site)
    pool <- sub("(site_loading)\\[.*", "\\1[", sub("s[0-9]+]$", "", field[1]))
    sds <- values[paste0(sub("[", "_sd[", pool, fixed = TRUE), c("smooth]", "local]"))]
    covariance <- sds[1]^2 * exp(-as.matrix(dist(scaled[sites, ]))) + diag(sds[2]^2, length(sites))
    own <- c(crossprod(chol(covariance), rnorm(length(sites))))
    values[field] <- own - mean(own)
  }
  values
}

field_ranks <- function(seed, design) {
  table <- field_network(seed, design$sites, design$steps, design$variables)
  set.seed(1e6 + seed)
  variables <- as.character(unique(table$variable))
  each <- function(value, name) setNames(rep(value, length(variables)), sprintf(name, variables))
  awkward <- design$errors == "student"
  arguments <- list(
    factors = design$factors, mean = ~height, errors = design$errors,
    fixed = each(0.3, "field_sd[level1,regional,%s]"),
    priors = model_priors(
      mean = prior_normal(0, 0.002), noise_var = prior_inv_gamma(4, 0.6),
      field_sd = prior_log_normal(log(0.5), 0.6)
    )
  )
  model <- do.call(field_template, c(list(field_data(table)), arguments))$model
  values <- draw_network_parameters(model$parameters, model$longest)
  values <- draw_site_parameters(values, unique(table[c("site", "x", "y", "height")]))

  hidden <- table[rep(1, 3), ]
  hidden$time <- c(design$steps %/% 2, design$steps + 2, -1)
  # The interval of an unknown gain is an approximation, so only designs without gains have a new
  # place.
  if (design$steps < 50) hidden[1:2, c("site", "x", "y")] <- list("new", 40, 30)
  dense <- dense_field(values, rbind(table, hidden), nrow(table))
  covariance <- Reduce(`+`, dense$scales) + diag(1e-10, length(dense$mean))
  signal <- dense$mean + c(crossprod(chol(covariance), rnorm(length(dense$mean))))
  freedoms <- if (awkward) values[sprintf("noise_df[%s]", table$variable)] else Inf
  table$value <- head(signal, -3) + sqrt(head(dense$noise, -3)) * rt(nrow(table), freedoms)
  data <- field_data(table, limit = if (awkward) each(-1, "%s"))

  control <- mcmc_control(3, 33, thin = design$thin, seed = seed, threads = 1)
  fit <- do.call(fit_field, c(list(data, similarity = ~height, control = control), arguments))
  signals <- predict(fit, hidden, "signal", draws = TRUE, ndraws = 99)$draws
  draws <- cbind(as.matrix(coda::as.mcmc.list(fit)), t(signals))
  truth <- c(values[head(colnames(draws), -3)], signal = tail(signal, 3))
  # A pattern of loadings has no sign.
  power <- 1 + startsWith(names(truth), "site_loading[")
  setNames(rowSums(t(draws)^power < truth^power), names(truth))
}

designs <- list(
  small = list(
    sets = 120, sites = 5, steps = 14, variables = 2, errors = "gaussian", thin = 3,
    factors = constant_field() + white_noise() + autoregressive() + cyclic(4)
  ),
  awkward = list(
    sets = 120, sites = 5, steps = 14, variables = 1, errors = "student", thin = 4,
    factors = constant_field() + autoregressive(order = 2) + random_walk()
  ),
  long = list(
    sets = 120, sites = 7, steps = 125, variables = 1, errors = "gaussian", thin = 3,
    factors = constant_field() + white_noise() + autoregressive()
  )
)

run_studies(Map(designs, names(designs), f = function(design, name) {
  function() {
    ranks <- in_parallel(seq_len(design$sets), function(seed) field_ranks(seed, design))
    # Which sites have parameters of their own depends on the gaps.
    shared <- Reduce(intersect, lapply(ranks, names))
    result <- uniformity(t(vapply(ranks, `[`, numeric(length(shared)), shared)))
    verdict(result$p > 0.01, sprintf(
      "calibration of the %s design, %d data sets, %d quantities: adjusted p = %.2g (%s)",
      name, design$sets, length(shared), result$p, result$where
    ))
  }
}))
