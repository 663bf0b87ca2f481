# Maximum likelihood for the receptor model, with standard errors, beside `optim()` on the dense
# likelihood in plain R. Both fit Jun and Park's simulation on one thread.
source("validation/common.R")
source("bench/common.R")

case <- paper_simulation(1)
emits <- paper_profiles > 0
seen <- case$table[case$table$site <= 8, ]
readings <- matrix(as.matrix(seen[rownames(emits)]), 100)
apart <- as.matrix(dist(unique(seen[c("x", "y")])))

# A profile's first entry has the weight one, and the others' weights are free.
free <- emits & apply(emits, 2, cumsum) > 1
groups <- c(profile = sum(free), mean = 3, sd = 3, cor = 3, nu = 3, range = 1, noise = 9)
dense_deviance <- function(x) {
  x <- split(x, rep(names(groups), groups))
  profiles <- prop.table(replace(+emits, free, exp(x$profile)), 2)
  nu <- exp(x$nu)
  ratio <- function(nu) lgamma(nu + 1.5) - lgamma(nu)
  shrink <- exp(outer(ratio(nu), ratio(nu), "+") / 2 - ratio(outer(nu, nu, "+") / 2))
  gamma <- cov2cor(tcrossprod(replace(diag(3), lower.tri(diag(3)), x$cor)))
  sizes <- gamma * shrink * tcrossprod(exp(x$sd))
  blocks <- lapply(1:3, function(i) {
    do.call(
      cbind,
      lapply(1:3, function(k) sizes[i, k] * dense_matern(apart / exp(x$range), mean(nu[c(i, k)])))
    )
  })
  weights <- kronecker(profiles, diag(8))
  root <- chol(
    weights %*% do.call(rbind, blocks) %*% t(weights) + diag(rep(exp(x$noise), each = 8))
  )
  white <- backsolve(root, t(readings) - rep(profiles %*% x$mean, each = 8), transpose = TRUE)
  100 * sum(log(diag(root))) - sum(dnorm(white, log = TRUE))
}
start <- rep(c(0, 6, 0, 0, -0.7, -1, -2), groups)
# A wild step would crash `besselK()`.
safely <- function(x) {
  if (max(abs(x)) > 15) Inf else tryCatch(suppressWarnings(dense_deviance(x)), error = \(e) Inf)
}

fit <- function(net, sources) {
  fit_receptor(net, sources, method = "ml", control = mcmc_control(seed = 1, threads = 1))
}
timed <- function(...) {
  arguments <- list(...)
  median(replicate(5, seconds(do.call(fit, arguments))))
}

# The size of the paper's real data. Sites start late, and miss samples and single readings.
set.seed(1)
spec <- faint_sources_spec()
rows <- gappy_layout(8, 669, letters[1:10], "none")
site <- match(rows$site, unique(rows$site))
sampled <- matrix(runif(8 * 669) > 0.1, 8)[cbind(site, rows$time)] & rows$time > 20 * (site - 1)
real_size <- as_network(
  simulate_receptor(spec, rows[sampled & runif(nrow(rows)) > 0.005, ]), letters[1:10]
)

ours <- c(timed(case$net, emits), timed(real_size, spec$sources))
peak <- peak_megabytes()
plain <- seconds(
  top <- optim(
    start, safely, method = "BFGS", hessian = TRUE, control = list(maxit = 1000, fnscale = 100)
  )
)
cat(sprintf(
  "receptor: %.3f s, and optim() %.1f s: ratio %.0f; log-likelihoods %.2f and %.2f\n",
  ours[1], plain, plain / ours[1], logLik(fit(case$net, emits)), -top$value
))
cat(
  sprintf(
    "  real size: %.2f s, or %.3f of optim()'s; peak %.0f MB\n", ours[2], ours[2] / plain, peak
  )
)
