# A simulated network of the size of Calder's analysis: 55 sites, 572 weeks, 5 variables, 34 knots,
# a trend and a cycle.

weeks <- 572
period <- 52.18
truth <- list(
  loadings = cbind(c(1, 0.3, 0.15, 0.65, -0.1), c(1, -0.65, -0.85, -1.35, 1.75)),
  noise_var = c(0.3, 0.4, 0.35, 0.2, 1.6), factor_var = c(1e-2, 1e-4),
  lags = list(1, c(2 * cos(2 * pi / period), -1))
)

set.seed(1)
knots <- as.matrix(expand.grid(x = 1:6, y = 1:6))[-c(1, 36), ]
sites <- cbind(x = runif(55, 1, 6), y = runif(55, 1, 6))
kernel <- prop.table(exp(-as.matrix(dist(rbind(sites, knots)))[1:55, -(1:55)]^2 / 2), 1)
fields <- vapply(1:2, function(j) {
  shocks <- matrix(rnorm(weeks * 34, sd = sqrt(truth$factor_var[j])), weeks)
  lags <- truth$lags[[j]]
  paths <- apply(shocks, 2, stats::filter, lags, "recursive", init = rep(0.5, length(lags)))
  c(paths %*% t(kernel))
}, numeric(weeks * 55))
table <- data.frame(
  site = rep(1:55, each = weeks), sites[rep(1:55, each = weeks), ], time = 1:weeks
)
noise <- rnorm(5 * nrow(table), sd = rep(sqrt(truth$noise_var), each = nrow(table)))
values <- fields %*% t(truth$loadings) + noise
# A third of the sites open late; whole samples and single readings go missing throughout.
values[(table$site <= 18 & table$time < 25 * table$site) | runif(nrow(table)) < 0.03, ] <- NA
values[runif(length(values)) < 0.005] <- NA
table[letters[1:5]] <- values

# The joint precision of all states, which a Gibbs sampler factorises in each sweep.
joint_precision <- function() {
  evolution <- lapply(1:2, function(j) {
    weights <- c(1, -truth$lags[[j]])
    shocks <- Matrix::bandSparse(
      weeks, k = 1 - seq_along(weights), diagonals = lapply(weights, rep, weeks)
    )
    own <- Matrix::Diagonal(x = rep(1:2 == j, each = 34) / truth$factor_var[j])
    Matrix::drop0(Matrix::kronecker(Matrix::t(shocks) %*% shocks, own))
  })
  rows <- kronecker(truth$loadings / sqrt(truth$noise_var), kernel)
  seen <- split(!is.na(values), table$time)
  readings <- Matrix::bdiag(lapply(seen, function(now) crossprod(rows[now, ])))
  Matrix::forceSymmetric(evolution[[1]] + evolution[[2]] + readings)
}
