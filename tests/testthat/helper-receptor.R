# The receptor model as one normal distribution for each time, written from its definition with none
# of the package's code. A `spec` has `sources`, `spatial`, and `values` by name.

dense_matern <- function(d, nu) {
  replace(2^(1 - nu) / gamma(nu) * d^nu * besselK(d, nu), d == 0, 1)
}

dense_profiles <- function(spec) {
  names <- dimnames(spec$sources)
  outer(
    setNames(nm = names[[1]]), setNames(nm = names[[2]]), parameter_value, spec = spec,
    group = "profile"
  )
}

# The joint mean and covariance at rows of one time. Each `variable` is a species or a source.
dense_receptor <- function(spec, rows) {
  sources <- colnames(spec$sources)
  weights <- rbind(dense_profiles(spec), `rownames<-`(diag(length(sources)), sources))
  weights <- weights[as.character(rows$variable), , drop = FALSE]
  apart <- as.matrix(dist(rows[c("x", "y")]))
  covariance <- 0
  for (i in sources) {
    for (k in sources) {
      correlation <- (i == k) + parameter_value(
        spec, "source_cor", i, k
      ) + parameter_value(spec, "source_cor", k, i)
      spatial <- if (spec$spatial) {
        dense_matern(
          apart / spec$values[["range"]], mean(parameter_value(spec, "smoothness", c(i, k)))
        )
      } else {
        outer(rows$site, rows$site, "==")
      }
      sizes <- prod(parameter_value(spec, "source_sd", c(i, k)))
      covariance <- covariance + sizes * correlation * spatial * outer(weights[, i], weights[, k])
    }
  }
  list(
    mean = c(weights %*% parameter_value(spec, "source_mean", sources)),
    covariance = unname(covariance)
  )
}

receptor_noise <- function(spec, rows) {
  parameter_value(spec, "noise_var", rows$variable) + (rows$uncertainty %||% 0)^2
}

dense_receptor_likelihood <- function(spec, readings) {
  sum(vapply(split(readings, readings$time), FUN.VALUE = 0, function(rows) {
    moments <- dense_receptor(spec, rows)
    root <- chol(moments$covariance + diag(receptor_noise(spec, rows), nrow(rows)))
    sum(
      dnorm(
        backsolve(root, rows$value - moments$mean, transpose = TRUE), log = TRUE
      ) - log(diag(root))
    )
  }))
}

# The distribution at `points` of one time, given that time's readings.
dense_receptor_condition <- function(spec, readings, points) {
  rows <- readings[readings$time == points$time[1], ]
  columns <- c("site", "x", "y", "variable")
  moments <- dense_receptor(spec, rbind(rows[columns], points[columns]))
  if (nrow(rows) == 0) {
    return(moments)
  }
  seen <- seq_len(nrow(rows))
  cross <- moments$covariance[seen, -seen, drop = FALSE]
  gain <- solve(
    moments$covariance[seen, seen] + diag(receptor_noise(spec, rows), nrow(rows)), cross
  )
  list(
    mean = moments$mean[-seen] + c(crossprod(gain, rows$value - moments$mean[seen])),
    covariance = moments$covariance[-seen, -seen] - crossprod(gain, cross)
  )
}

receptor_priors <- function() {
  model_priors(
    profile = prior_dirichlet(4), source_mean = prior_normal(3, 1),
    source_sd = prior_log_normal(0.5, 0.3),
    smoothness = prior_log_normal(-0.3, 0.6), range = prior_log_normal(-1, 0.5),
    noise_var = prior_inv_gamma(4, 0.1)
  )
}

# A spec with values from `receptor_priors()`. Each source has a marker, and two species are shared.
receptor_spec <- function(count = 2, spatial = TRUE) {
  sources <- rbind(diag(count) == 1, TRUE, TRUE)
  dimnames(sources) <- list(letters[seq_len(count + 2)], LETTERS[seq_len(count)])
  own <- colnames(sources)
  nu <- rlnorm(count, -0.3, 0.6)
  # With this many degrees of freedom, the correlation matrix is uniform.
  gamma <- cov2cor(crossprod(matrix(rnorm(count * (count + 1)), ncol = count)))
  ratio <- function(nu) lgamma(nu + 1.5) - lgamma(nu)
  if (spatial) {
    gamma <- gamma * exp(outer(ratio(nu), ratio(nu), "+") / 2 - ratio(outer(nu, nu, "+") / 2))
  }
  named <- function(values, format, ...) setNames(values, sprintf(format, ...))
  below <- lower.tri(gamma)
  values <- c(
    named(
      prop.table(sources * rgamma(length(sources), 4), 2)[sources], "profile[%s,%s]",
      rownames(sources)[row(sources)[sources]], own[col(sources)[sources]]
    ),
    named(rnorm(count, 3), "source_mean[%s]", own),
    named(rlnorm(count, 0.5, 0.3), "source_sd[%s]", own),
    named(gamma[below], "source_cor[%s,%s]", own[col(gamma)[below]], own[row(gamma)[below]]),
    if (spatial) c(named(nu, "smoothness[%s]", own), range = rlnorm(1, -1, 0.5)),
    named(1 / rgamma(count + 2, 4, 0.1), "noise_var[%s]", rownames(sources))
  )
  list(sources = sources, spatial = spatial, values = values)
}

# Four sources of ten species, whose markers can be faint beside the noise.
faint_sources_spec <- function() {
  spec <- receptor_spec(4)
  spec$sources <- rbind(spec$sources, g = TRUE, h = TRUE, i = TRUE, j = TRUE)
  spec$values <- c(
    spec$values[!grepl("^(profile|noise)", names(spec$values))],
    setNames(
      prop.table(spec$sources * rgamma(40, 1), 2),
      sprintf("profile[%s,%s]", letters[1:10], rep(LETTERS[1:4], each = 10))
    ),
    setNames(rep(0.02, 10), sprintf("noise_var[%s]", letters[1:10]))
  )
  spec
}

# Draws `value` for rows of species, which get noise, and of sources.
simulate_receptor <- function(spec, rows) {
  rows$value <- 0
  for (own in split(seq_len(nrow(rows)), rows$time)) {
    moments <- dense_receptor(spec, rows[own, ])
    parts <- eigen(moments$covariance + diag(receptor_noise(spec, rows[own, ]), length(own)), TRUE)
    rows$value[own] <- moments$mean + c(
      parts$vectors %*% (sqrt(pmax(parts$values, 0)) * rnorm(length(own)))
    )
  }
  rows
}

fit_sources <- function(spec, readings, ...) {
  net <- as_network(
    readings, rownames(spec$sources),
    uncertainty = if (!is.null(readings$uncertainty)) "uncertainty"
  )
  fit_receptor(net, spec$sources, spec$spatial, ...)
}

# A model of random shape with all parameters fixed. Its first two sites stand together.
receptor_case <- function(seed, steps = NULL) {
  withr::local_seed(seed)
  spec <- receptor_spec(1 + seed %% 3, spatial = seed %% 5 != 0)
  gaps <- c("none", "scattered", "periods", "misaligned")[1 + seed %% 4]
  rows <- gappy_layout(5, steps %||% sample(c(6, 40), 1), rownames(spec$sources), gaps)
  rows[rows$site == "s2", c("x", "y")] <- rows[match("s1", rows$site), c("x", "y")]
  if (seed %% 7 < 2) rows$uncertainty <- runif(nrow(rows), 0, 0.5)
  readings <- simulate_receptor(spec, rows)
  list(spec = spec, readings = readings, fit = fit_sources(spec, readings, fixed = spec$values))
}

sources_data <- function(table = simulated_sources(), ...) {
  monitor_data(table, rownames(attr(simulated_sources(), "truth")), crs = 4326, ...)
}

# Jun and Park's simulation (section 3), at `sites` random places of which the last two are held
# out.
paper_profiles <- cbind(
  one = c(0.1, 0.05, 0.25, 0.1, 0, 0, 0.3, 0.1, 0.1),
  two = c(0, 0.4, 0, 0.1, 0.1, 0.05, 0.1, 0.05, 0.2),
  three = c(0.1, 0, 0.05, 0, 0.1, 0.4, 0.05, 0.2, 0.1)
)
rownames(paper_profiles) <- paste0("p", 1:9)
paper_noise <- c(0.03, 0.02, 0.03, 0.02, 0.01, 0.04, 0.02, 0.03, 0.03)

# `covariance` is that of one time's contributions, by source and then site.
paper_simulation <- function(seed, sites = 10, times = 100) {
  withr::local_seed(seed)
  places <- data.frame(site = seq_len(sites), x = runif(sites), y = runif(sites))
  mixing <- rbind(c(1, 0, 0), c(0.1, 0.995, 0), c(0.5, -0.553, 0.667))
  apart <- as.matrix(dist(places[2:3]))
  covariance <- Reduce(`+`, lapply(1:3, function(k) {
    kronecker(tcrossprod(mixing[, k]), dense_matern(apart / c(0.3, 0.4, 0.5)[k], k / 2))
  }))
  draws <- matrix(rnorm(times * 3 * sites), times) %*% chol(covariance)
  contributions <- sweep(matrix(draws, ncol = 3), 2, c(4, 6, 10), "+")
  noise <- rnorm(9 * times * sites, sd = rep(sqrt(paper_noise), each = times * sites))
  table <- cbind(
    places[rep(seq_len(sites), each = times), ], time = seq_len(times),
    tcrossprod(contributions, paper_profiles) + noise
  )
  net <- monitor_data(
    table[table$site <= sites - 2, ], rownames(paper_profiles), coords = c("x", "y"), crs = NA
  )
  list(table = table, net = net, contributions = contributions, covariance = covariance)
}
