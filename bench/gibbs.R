# The paper's Gibbs sampler in plain R, with CHOLMOD for the states. The model and priors are those
# of `jags_draws()`, and so is the result's shape.
gibbs_draws <- function(spec, readings, sweeps) {
  steps <- max(readings$time)
  variable <- match(readings$variable, spec$variables)
  kernel <- dense_kernel(spec, readings)
  # For each factor: the maps from its states to its shocks and to its field at the readings.
  parts <- lapply(spec$factors, function(factor) {
    order <- length(factor$lags)
    diagonals <- lapply(rev(c(1, -factor$lags)), rep, steps)
    shocks <- Matrix::bandSparse(steps, steps + order, 0:order, diagonals)
    columns <- 3 * (readings$time + order - 1) + col(kernel)
    list(
      shocks = Matrix::kronecker(shocks, Matrix::Diagonal(3)),
      initial = rep(c(1, 0), 3 * c(order, steps)),
      field = Matrix::sparseMatrix(c(row(kernel)), c(columns), x = c(kernel))
    )
  })
  initial <- unlist(lapply(parts, `[[`, "initial"), use.names = FALSE)
  owner <- rep(1:2, lengths(lapply(parts, `[[`, "initial")))
  grams <- lapply(parts, function(own) Matrix::crossprod(own$shocks))

  draw_states <- function(now) {
    weights <- 1 / sqrt(now$noise[variable])
    rows <- weights * cbind(
      now$slopes[variable, 1] * parts[[1]]$field, now$slopes[variable, 2] * parts[[2]]$field
    )
    rest <- readings$value - now$slopes[variable, 3] - now$slopes[variable, 4] * readings$z
    prior <- Matrix::bdiag(Map(`/`, grams, now$shock)) + Matrix::Diagonal(x = initial)
    root <- Matrix::chol(Matrix::forceSymmetric(prior + Matrix::crossprod(rows)), pivot = TRUE)
    order <- attr(root, "pivot")
    linear <- (0.5 * initial + as.vector(Matrix::crossprod(rows, weights * rest)))[order]
    white <- Matrix::solve(Matrix::t(root), linear) + rnorm(length(linear))
    split(replace(linear, order, as.vector(Matrix::solve(root, white))), owner)
  }
  sweep_once <- function(now) {
    states <- draw_states(now)
    fields <- mapply(function(own, x) as.vector(own$field %*% x), parts, states)
    for (i in 1:3) {
      design <- cbind(fields, 1, readings$z)[variable == i, ]
      y <- readings$value[variable == i]
      free <- if (i == 1) 4 else 1:4
      rest <- y - design[, -free, drop = FALSE] %*% now$slopes[i, -free]
      root <- chol(crossprod(design[, free]) / now$noise[i] + diag(length(free)))
      linear <- crossprod(design[, free], rest) / now$noise[i] + c(0.5, 0.5, 0, 0)[free]
      now$slopes[i, free] <- backsolve(root, forwardsolve(t(root), linear) + rnorm(length(free)))
      squares <- sum((y - design %*% now$slopes[i, ])^2)
      now$noise[i] <- 1 / rgamma(1, 3 + length(y) / 2, 0.6 + squares / 2)
    }
    for (j in 1:2) {
      # A Metropolis step turns the conjugate draw into one under the half-normal prior.
      trial <- 1 / rgamma(1, (3 * steps - 1) / 2, sum((parts[[j]]$shocks %*% states[[j]])^2) / 2)
      if (log(runif(1)) < (now$shock[j] - trial) / (2 * 0.3^2)) now$shock[j] <- trial
    }
    now
  }
  chains <- vapply(1:2, FUN.VALUE = matrix(0, 14, sweeps), function(chain) {
    now <- list(
      slopes = cbind(rbind(1, matrix(spec$values[1:4], 2)), 0, 0), noise = rep(0.3, 3),
      shock = c(0.1, 0.1)
    )
    vapply(seq_len(200 + sweeps), FUN.VALUE = numeric(14), function(sweep) {
      now <<- sweep_once(now)
      c(now$slopes[-1, 1:3], now$slopes[, 4], now$noise, now$shock)
    })[, -(1:200)]
  })
  `dimnames<-`(aperm(chains, c(2, 3, 1)), list(NULL, NULL, spec_parameters(spec)))
}
