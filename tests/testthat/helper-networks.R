# Small networks for tests and validation studies.

cycle_lags <- function(period) c(2 * cos(2 * pi / period), -1)

# Rows for a long table, with gaps of one of four kinds. The first and last steps, and the second
# one, always have readings, so the time grid is 1 to `steps`.
gappy_layout <- function(sites, steps, variables, gaps) {
  places <- data.frame(site = sprintf("s%d", seq_len(sites)), x = runif(sites), y = runif(sites))
  rows <- expand.grid(
    time = seq_len(steps), place = seq_len(sites), variable = variables, stringsAsFactors = FALSE
  )
  series <- rep(seq_len(sites * length(variables)), each = steps)
  seen <- switch(gaps,
    none = TRUE,
    scattered = runif(nrow(rows)) < 0.65,
    periods = rows$time %in% sample(steps, ceiling(steps / 2)),
    misaligned = runif(max(series))[series] < 0.7 & rows$time >= sample(
      steps %/% 2, max(series), TRUE
    )[series]
  )
  rows <- rows[seen | (rows$place == 1 & rows$time %in% c(1:3, steps)), ]
  cbind(places[rows$place, ], rows[c("time", "variable")], z = rnorm(nrow(rows)), row.names = NULL)
}

# The names of a spec's static parameters.
spec_parameters <- function(spec, covariate = TRUE) {
  variables <- spec$variables
  anchors <- vapply(spec$factors, `[[`, 0, "anchor")
  loadings <- Map(function(factor, anchor) {
    sprintf("loading[%s,%s]", variables[-seq_len(anchor)], factor)
  }, names(anchors), anchors)
  c(
    unlist(loadings, use.names = FALSE),
    sprintf(
      "mean[%s]",
      setdiff(variables, variables[anchors[grepl("^(trend|local|level)", names(anchors))]])
    ),
    if (covariate) sprintf("mean[%s,z]", variables),
    sprintf("noise_var[%s]", variables),
    sprintf("factor_var[%s]", grep("^level", names(anchors), invert = TRUE, value = TRUE))
  )
}

# A model of random shape, with readings drawn from it.
random_case <- function(seed) {
  withr::local_seed(seed)
  variables <- letters[seq_len(sample(4, 1))]
  trends <- sample(0:min(2, length(variables)), 1)
  periods <- round(runif(sample(c(if (trends > 0) 0, 1, 2), 1), 2.5, 20), 2)
  joint <- length(periods) <= length(variables) && runif(1) < 0.5
  blocks <- c(
    if (trends > 0) list(random_walk(trends)),
    if (joint && length(periods)) list(cyclic(periods)) else lapply(periods, cyclic)
  )
  factors <- c(
    lapply(seq_len(trends), function(j) list(lags = 1, anchor = j)),
    lapply(
      seq_along(periods),
      function(j) list(lags = cycle_lags(periods[j]), anchor = if (joint) j else 1)
    )
  )
  names(factors) <- c(sprintf("trend%d", seq_len(trends)), sprintf("cycle%d", seq_along(periods)))
  spec <- list(
    variables = variables, factors = factors, blocks = Reduce(`+`, blocks), sd = runif(1, 0.3, 0.6),
    knots = matrix(runif(2 * sample(c(1, 4, 9), 1)), ncol = 2),
    initial = c(rnorm(1), runif(1, 0.5, 3))
  )
  names <- spec_parameters(spec)
  spec$values <- setNames(
    ifelse(grepl("_var", names), exp(runif(names, -5, 0)), rnorm(names)), names
  )
  gaps <- c("none", "scattered", "periods", "misaligned")[1 + seed %% 4]
  layout <- gappy_layout(sample(6, 1), sample(4:12, 1), variables, gaps)
  list(spec = spec, readings = dense_simulate(spec, layout))
}

# A trend and a cycle behind three variables, whose `values` come from `small_priors`.
small_spec <- function() {
  spec <- list(
    variables = c("a", "b", "c"), blocks = random_walk() + cyclic(7), sd = 0.4, initial = c(0.5, 1),
    factors = list(
      trend1 = list(lags = 1, anchor = 1), cycle1 = list(lags = cycle_lags(7), anchor = 1)
    ),
    knots = cbind(c(0.2, 0.8, 0.5), c(0.3, 0.3, 0.8))
  )
  names <- spec_parameters(spec)
  spec$values <- vapply(names, prior_draw, 0)
  spec
}

prior_draw <- function(name) {
  switch(sub("\\[.*", "", name),
    loading = rnorm(1, 0.5, 1),
    mean = rnorm(1, 0, 1),
    noise_var = 1 / rgamma(1, shape = 3, rate = 0.6),
    factor_var = rnorm(1, 0, 0.3)^2,
    site_var = rnorm(1, 0, 0.5)^2
  )
}

small_priors <- function() {
  model_priors(
    prior_normal(0.5, 1),
    loading = prior_normal(0.5, 1), mean = prior_normal(0, 1),
    noise_var = prior_inv_gamma(3, 0.6), factor_var = prior_half_normal(0.3),
    site_var = prior_half_normal(0.5)
  )
}

# A coarse trend and fine white noise behind two variables, with a level and a wave for each site.
# Its `values` come from `small_priors()`.
layered_spec <- function() {
  fine <- list(knots = cbind(c(0.2, 0.8, 0.2, 0.8), c(0.2, 0.2, 0.8, 0.8)), sd = 0.3)
  waves <- function(points) {
    cbind("cos(6)" = cospi(points$time / 3), "sin(6)" = sinpi(points$time / 3))
  }
  spec <- list(
    variables = c("a", "b"), knots = cbind(c(0.25, 0.75), 0.5), sd = 0.4, initial = c(0.5, 1),
    blocks = random_walk() + white_noise(knots = fine$knots, kernel = gaussian_kernel(fine$sd)),
    factors = list(
      trend1 = list(lags = 1, anchor = 1),
      white1 = list(
        lags = numeric(), anchor = 1, weights = function(points) dense_kernel(fine, points)
      )
    ),
    site_mean = ~ 1 + harmonics(6), terms = waves,
    site = function(points) `colnames<-`(cbind(1, waves(points)), c("", "6", "6"))
  )
  names <- c(
    spec_parameters(spec), sprintf("mean[%s,%s(6)]", c("a", "b"), rep(c("cos", "sin"), each = 2)),
    sprintf("site_var[%s]", c("a", "b", "a,6", "b,6"))
  )
  spec$values <- vapply(names, prior_draw, 0)
  spec
}

as_network <- function(readings, variables = sort(unique(readings$variable)), ...) {
  readings$variable <- factor(readings$variable, variables)
  monitor_data(
    readings, "value", coords = c("x", "y"), variable = "variable", crs = NA,
    limit = if (!is.null(readings$limit)) "limit", ...
  )
}

fit_spec <- function(spec, readings,
                     priors = model_priors(do.call(prior_normal, as.list(spec$initial))),
                     ..., transform = "identity") {
  withCallingHandlers(
    fit_dpc(
      as_network(readings, spec$variables, transform = transform), spec$blocks,
      mean = spec$mean %||% ~z, site_mean = spec$site_mean, knots = spec$knots,
      kernel = spec$kernel %||% gaussian_kernel(spec$sd), priors = priors, ...
    ),
    # Random knots often suit the kernel poorly, which is no concern of these tests.
    stfactor_warning = function(w) {
      if (grepl("kernel", conditionMessage(w))) invokeRestart("muffleWarning")
    }
  )
}

example_data <- function(values = c("so2", "so4", "no3"), table = simulated_network(), ...) {
  monitor_data(table, values, crs = 4326, transform = "log", ...)
}

# Two variables on three knots with the given blocks, and random values but for those in `values`.
block_spec <- function(blocks, factors, values = NULL, variables = c("a", "b"), ...) {
  withr::local_seed(1)
  spec <- utils::modifyList(small_spec()[c("knots", "sd", "initial")], list(...))
  spec <- c(spec, list(variables = variables, blocks = blocks, factors = factors))
  spec$values <- c(vapply(spec_parameters(spec), prior_draw, 0), values)
  spec
}

small_case <- function() {
  withr::local_seed(11)
  spec <- small_spec()
  spec$values[c("factor_var[trend1]", "factor_var[cycle1]")] <- c(0.1, 0.08)
  list(
    spec = spec, readings = dense_simulate(spec, gappy_layout(5, 16, spec$variables, "scattered"))
  )
}

freedom_names <- function(variables) {
  sprintf("noise_df[%s]", variables)
}
