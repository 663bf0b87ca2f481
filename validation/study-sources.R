# The receptor model: Jun and Park's simulation, a real network's held-out sites, and calibration.
# The command line may name some of `simulation`, `search`, `valley` and `calibration`.
source("validation/common.R")
source("validation/calibration.R")

# The conditional means of the held-out contributions under the model that made the data.
true_model_means <- function(case, held) {
  seen <- kronecker(paper_profiles, diag(10)[1:8, ])
  means <- rep(c(4, 6, 10), each = 10)
  readings <- matrix(as.matrix(case$table[!held, rownames(paper_profiles)]), 100)
  cross <- seen %*% case$covariance
  gain <- solve(tcrossprod(cross, seen) + diag(rep(paper_noise, each = 8)), cross)
  all <- sweep(sweep(readings, 2, seen %*% means) %*% gain, 2, means, "+")
  matrix(all, ncol = 3)[held, ]
}

replicate_paper <- function(seed) {
  case <- paper_simulation(seed)
  held <- case$table$site > 8
  truth <- case$contributions[held, ]
  # By source and then site: each series has a column.
  errors <- function(means) matrix(means - truth, 100)
  about_mean <- function(means) colMeans(scale(errors(means), scale = FALSE)^2)
  lapply(c(spatial = TRUE, independent = FALSE), function(spatial) {
    control <- mcmc_control(seed = seed, threads = 1)
    fit <- fit_receptor(case$net, paper_profiles > 0, spatial, method = "ml", control = control)
    found <- source_contributions(fit, case$table[c("site", "x", "y", "time")], ndraws = 100)
    profiles <- source_profiles(fit)
    part <- function(column) matrix(found[[column]], ncol = 3, byrow = TRUE)
    inside <- part("lower") <= case$contributions & case$contributions <= part("upper")
    c(
      converged = fit$ml$converged, monitored = mean(inside[!held, ]), held = mean(inside[held, ]),
      entries = mean(
        (profiles$lower < paper_profiles & paper_profiles < profiles$upper)[!profiles$fixed]
      ),
      profile = c(profiles$mean - paper_profiles)^2,
      error = colMeans(errors(part("mean")[held, ])^2), centred = about_mean(part("mean")[held, ]),
      best = about_mean(true_model_means(case, held))
    )
  })
}

study_simulation <- function() {
  runs <- in_parallel(1:100, replicate_paper)
  ours <- rowMeans(sapply(runs, `[[`, "spatial"))
  plain <- rowMeans(sapply(runs, `[[`, "independent"))
  group <- function(x, name) x[startsWith(names(x), name)]
  by_source <- function(x, name) colMeans(matrix(group(x, name), 2))
  shown <- function(x) paste(sprintf("%.3f", x), collapse = ", ")
  cat("Largest RMSE of a profile entry:", shown(sqrt(max(group(ours, "profile")))), "\n")
  verdict(ours[["converged"]] == 1 && plain[["converged"]] == 1, "all 200 fits converge")
  verdict(
    all(group(ours, "error") < group(plain, "error")), "squared errors at new sites: ",
    shown(by_source(ours, "error")), " with space, and ", shown(by_source(plain, "error")),
    " without"
  )
  ratios <- by_source(ours, "centred") / by_source(ours, "best")
  verdict(all(ratios < 1.1), "about each series' mean, over the true model's: ", shown(ratios))
  coverage <- ours[c("monitored", "held", "entries")]
  verdict(
    all(abs(coverage - 0.95) < 0.03), "coverage at monitored sites, at new ones, and of profiles: ",
    shown(coverage)
  )
}

# A maximum below the likelihood of the true values is certainly not the highest.
study_search <- function() {
  gains <- unlist(in_parallel(101:160, function(seed) {
    set.seed(seed)
    spec <- faint_sources_spec()
    readings <- simulate_receptor(spec, gappy_layout(4, 200, letters[1:10], "none"))
    control <- mcmc_control(seed = seed, threads = 1)
    fit <- suppressWarnings(fit_sources(spec, readings, method = "ml", control = control))
    logLik(fit) - logLik(fit, at = spec$values[spec$values != 0])
  }))
  verdict(mean(gains > 0) >= 0.95, sum(gains > 0), " of 60 searches end above the true values")
}

study_valley <- function() {
  table <- central_valley()
  sources <- suggest_sources(valley_data(table), 4)
  spreads <- vapply(table[valley_species], sd, 0, na.rm = TRUE)
  scores <- simplify2array(in_parallel(unique(table$Site.Code), function(site) {
    held <- table[table$Site.Code == site, ]
    net <- suppressMessages(valley_data(table[table$Site.Code != site, ]))
    truth <- c(t(held[valley_species]))
    vapply(c(TRUE, FALSE), FUN.VALUE = c(0, 0), function(spatial) {
      fit <- fit_receptor(
        net, sources, spatial, method = "ml", control = mcmc_control(seed = 1, threads = 1)
      )
      found <- predict(fit, held[c("Date", "Longitude", "Latitude")], ndraws = 40)
      inside <- found$lower <= truth & truth <= found$upper
      c(sqrt(mean(((found$mean - truth) / spreads)^2, na.rm = TRUE)), mean(inside, na.rm = TRUE))
    })
  }))
  means <- rowMeans(scores, dims = 2)
  verdict(means[1, 1] < means[1, 2], sprintf(
    "held-out error, coverage: %.2f, %.2f with space and %.2f, %.2f without; better at %d of %d",
    means[1, 1], means[2, 1], means[1, 2], means[2, 2], sum(scores[1, 1, ] < scores[1, 2, ]),
    dim(scores)[3]
  ))
}

# The ranks of the parameters, and of the contributions at a monitored and a new place.
receptor_ranks <- function(seed) {
  set.seed(seed)
  spec <- receptor_spec()
  rows <- gappy_layout(4, 12, rownames(spec$sources), c("scattered", "misaligned")[1 + seed %% 2])
  hidden <- rbind(
    transform(rows[1, ], variable = "A"),
    transform(rows[1, ], site = "new", x = 0.5, variable = "B")
  )
  all <- simulate_receptor(spec, rbind(rows, hidden))
  control <- mcmc_control(chains = 3, draws = 33, warmup = 200, thin = 8, seed = seed, threads = 1)
  fit <- suppressWarnings(
    fit_sources(spec, head(all, -2), priors = receptor_priors(), control = control)
  )
  points <- data.frame(hidden[c("site", "x", "y", "time")], source = hidden$variable)
  draws <- cbind(
    as.matrix(coda::as.mcmc.list(fit))[, names(spec$values)],
    t(source_contributions(fit, points, draws = TRUE, ndraws = 99)$draws)
  )
  truth <- c(spec$values, setNames(tail(all$value, 2), c("monitored", "new place")))
  setNames(colSums(sweep(draws, 2, truth, "<")), names(truth))
}

study_calibration <- function() {
  result <- uniformity(do.call(rbind, in_parallel(1000 + 1:3000, receptor_ranks)))
  verdict(
    result$p > 0.01,
    sprintf("calibration, 3,000 data sets: adjusted p = %.2g (%s)", result$p, result$where)
  )
}

run_studies(list(
  simulation = study_simulation, search = study_search, valley = study_valley,
  calibration = study_calibration
))
