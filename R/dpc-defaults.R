default_model <- function(data, mean, site_mean, knots) {
  list(factors = random_walk(), site_mean = site_mean)
}
