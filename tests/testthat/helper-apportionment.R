# Networks with log-normal sources, for tests and validation studies.

# Daily samples at sites in a unit square. Each source has two markers of its own, and a random half
# of the other species. The `table` has each species' uncertainty too.
lognormal_sources <- function(seed, sources = 3, species = 9, sites = 1, days = 120) {
  withr::local_seed(seed)
  names <- sprintf("s%02d", seq_len(species))
  profiles <- matrix(rexp(species * sources) * (runif(species * sources) < 0.5), species)
  profiles[seq_len(2 * sources), ] <- diag(sources)[rep(seq_len(sources), 2), ]
  profiles[rowSums(profiles) == 0, 1] <- 1
  profiles <- prop.table(profiles * 10^runif(species, -2, 0), 2)
  xy <- matrix(runif(2 * sites), sites)
  field <- function() {
    shocks <- matrix(rnorm(days * sites), days) %*% chol(exp(-as.matrix(dist(xy))))
    c(stats::filter(0.8 * shocks, 0.6, "recursive"))
  }
  levels <- matrix(rnorm(sites * sources, sd = 0.3), sites)[rep(seq_len(sites), each = days), ]
  amounts <- exp(levels + 0.4 * field() + 0.7 * replicate(sources, field()))
  signal <- `colnames<-`(amounts %*% t(profiles), names)
  spread <- function(x) sqrt((0.1 * x)^2 + rep(0.1 * colMeans(signal), each = nrow(x))^2)
  values <- signal + spread(signal) * rnorm(length(signal))
  site <- rep(seq_len(sites), each = days)
  table <- data.frame(
    site, x = xy[site, 1], y = xy[site, 2], time = as.Date("2020-01-01") + seq_len(days), values,
    `colnames<-`(spread(values), paste0(names, "_unc"))
  )
  list(table = table, species = names, profiles = profiles, amounts = amounts)
}

lognormal_data <- function(case, table = case$table, stated = TRUE, values = case$species, ...) {
  monitor_data(
    table, values, coords = c("x", "y"), crs = NA,
    uncertainty = if (stated) paste0(values, "_unc"), ...
  )
}

# For each true source, the fit's source with the most of its first marker.
matched_sources <- function(fit, case) {
  shares <- matrix(source_profiles(fit)$share, length(fit$data$variables))
  max.col(shares[match(case$species[seq_len(ncol(case$profiles))], fit$data$variables), ], "first")
}

# A column of `source_contributions()` or `source_profiles()`, with a column for each true source.
by_true_source <- function(table, column, fit, case) {
  unname(do.call(cbind, split(table[[column]], table$source)))[, matched_sources(fit, case)]
}

brief_chains <- function(draws = 50) mcmc_control(2, draws, 30, seed = 1, progress = FALSE)

lognormal_case <- function() lognormal_sources(1, sites = 4, days = 48)

# Its days 10 to 12 have no readings.
lognormal_example <- function() {
  fixture("lognormal", {
    table <- lognormal_case()$table
    kept <- !(table$time - min(table$time) + 1) %in% 10:12
    fit_receptor(lognormal_data(lognormal_case(), table[kept, ]), 3, control = brief_chains())
  })
}
