# Times fits beside CHOLMOD, each in a process of its own. Run it on a quiet machine, with the
# names of some cases or with none for all.
library(stfactor)
source("bench/common.R")
source("bench/paper-size.R")

control <- function(draws) mcmc_control(draws = draws, seed = 1, threads = 2)

# The model of Calder's slides, on 42 of the sites: a level and two harmonics at each, two trends on
# 30 knots, and two factors of white noise on 55.
multiresolution <- function() {
  data <- table[table$site > 13, ]
  xy <- sites[-(1:13), ]
  layer <- function(knots, evolve) {
    kernel <- prop.table(exp(-as.matrix(dist(rbind(xy, knots)))[1:42, -(1:42)]^2 / 0.72), 1)
    replicate(2, c(evolve(matrix(rnorm(weeks * nrow(knots)), weeks)) %*% t(kernel)))
  }
  coarse <- as.matrix(expand.grid(1:6, seq(1, 6, length.out = 5)))
  fine <- as.matrix(expand.grid(seq(1, 6, length.out = 8), seq(1, 6, length.out = 7)))[-1, ]
  trends <- layer(coarse, function(shocks) apply(0.07 * shocks, 2, cumsum))
  weather <- layer(fine, function(shocks) 0.6 * shocks)
  angle <- 2 * pi * data$time / period
  terms <- cbind(1, cos(angle), sin(angle), cos(2 * angle), sin(2 * angle))
  own <- function() {
    matrix(rnorm(210, c(1, 0.4, 0.2, 0.1, 0), c(0.4, 0.15, 0.15, 0.06, 0.06)), 42, byrow = TRUE)
  }
  signal <- replicate(5, rowSums(terms * own()[data$site - 13, ])) +
    trends %*% rbind(c(1, 0.1, 0.6, 0.2, 0), c(0, 1, 0.6, 0.8, 1)) +
    weather %*% rbind(c(1, 0.4, 0.5, 0.6, 0.2), c(0, 1, 0.4, 0.3, -0.5))
  data[letters[1:5]] <- 0 * data[letters[1:5]] + signal + rnorm(length(signal), sd = 0.3)
  fit_dpc(
    monitor_data(data, letters[1:5], coords = c("x", "y"), crs = NA),
    random_walk(2, knots = coarse) + white_noise(2, knots = fine),
    site_mean = ~ 1 + harmonics(period, 2), kernel = gaussian_kernel(0.6), control = control(250)
  )
}

paper <- function(factors, ..., limit = NULL) {
  net <- monitor_data(table, letters[1:5], coords = c("x", "y"), crs = NA, limit = limit)
  fit_dpc(net, factors, knots = knots, kernel = gaussian_kernel(1), control = control(500), ...)
}
cases <- list(
  paper = function() paper(random_walk() + cyclic(period)),
  censored = function() {
    limit <- vapply(table[letters[1:5]], quantile, 0, 0.1, na.rm = TRUE)
    paper(random_walk() + cyclic(period), limit = limit)
  },
  student = function() paper(random_walk() + cyclic(period), errors = "student"),
  site_means = function() paper(random_walk(), site_mean = ~ 1 + harmonics(period, 2)),
  multiresolution = multiresolution
)

measure <- function(name) {
  fitting <- seconds(fit <- cases[[name]]())
  peak <- peak_megabytes()
  unit <- cholmod_draw()
  found <- summary(fit)
  cat(sprintf(
    "%s: %s; ESS %.0f (%s), R-hat %.3f; peak %.0f MB, fit %.0f MB\n", name,
    as_ratio(fitting, unit), min(found$ess_bulk), found$parameter[which.min(found$ess_bulk)],
    max(found$rhat), peak, object.size(fit) / 1e6
  ))
  if (name == "paper") {
    page <- tempfile(fileext = ".html")
    writing <- seconds(explore(fit, page))
    cat(sprintf("explore(): %s, %.1f MB\n", as_ratio(writing, unit), file.size(page) / 1e6))
  }
}

each_in_a_process(names(cases), measure)
