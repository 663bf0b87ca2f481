# Different models of Lombardy's log PM10 in the first 120 days of 2019, without every sixth site.
# The peers run if they are installed, and all runs need the real data.
source("validation/common.R")
source("validation/networks.R")
source("bench/common.R")
options(stfactor.cores = 1)
if (!dir.exists(file.path(Sys.getenv("STFACTOR_DATA"), "lombardy"))) {
  cat("Held-out errors need STFACTOR_DATA.\n")
  quit()
}

table <- subset(read_lombardy(), variable == "pm10" & time < as.Date("2019-05-01"))
# The peers need distinct places, in km.
sites <- unique(table[c("site", "lon", "lat")])
sites <- sites[!duplicated(round(sites[-1], 3)), ]
sites[c("x", "y")] <- list(78 * sites$lon, 111 * sites$lat)
hidden <- seq_len(nrow(sites)) %% 6 == 3
days <- sort(unique(table$time))
truth <- tapply(table$value, list(factor(table$site, sites$site), table$time), mean)
xy <- as.matrix(sites[c("x", "y")])
long <- function(own) {
  data.frame(
    sites[rep(which(own), each = length(days)), c("site", "x", "y")], time = days,
    pm10 = c(t(truth[own, ]))
  )
}

# Each model gives `draws` for the rows of `long(hidden)`, and any chains of its `noise` variances.
normal_draws <- function(means, sds) matrix(rnorm(500 * NROW(means), means, sds), NROW(means))
of_fit <- function(fit) {
  list(
    draws = predict(fit, long(hidden)[1:4], draws = TRUE, ndraws = 500)$draws,
    noise = if (fit$method == "mcmc") {
      fit$draws[, , grep("^noise_(var|median)", dimnames(fit$draws)[[3]]), drop = FALSE]
    }
  )
}
net <- monitor_data(long(!hidden), "pm10", coords = c("x", "y"), crs = NA)
cases <- list(
  # Each day on its own, under one variogram that is fitted to all days.
  gstat = function() {
    train <- na.omit(long(!hidden))
    train$day <- factor(train$time)
    found <- gstat::variogram(pm10 ~ day, ~ x + y, train, dX = 0)
    model <- gstat::fit.variogram(found, gstat::vgm(0.05, "Exp", 50, 0.02))
    kriged <- lapply(split(train, train$time), function(own) {
      gstat::krige(pm10 ~ 1, ~ x + y, own, sites[hidden, ], model, debug.level = 0)
    })
    by_site <- function(column) c(t(sapply(kriged, `[[`, column)))
    list(draws = normal_draws(by_site("var1.pred"), sqrt(by_site("var1.var"))))
  },
  field_ml = function() of_fit(suppressMessages(fit_field(net, method = "ml"))),
  field = function() of_fit(suppressMessages(fit_field(net, control = mcmc_control(2)))),
  sdmTMB = function() {
    numbered <- function(own) transform(own, time = match(time, days))
    train <- numbered(na.omit(long(!hidden)))
    fit <- sdmTMB::sdmTMB(
      pm10 ~ 0, train, sdmTMB::make_mesh(train, c("x", "y"), cutoff = 10), time = "time",
      time_varying = ~1, spatiotemporal = "ar1"
    )
    signal <- predict(fit, numbered(long(hidden)), nsim = 500)
    list(draws = normal_draws(signal, exp(fit$model$par[["ln_phi"]])))
  },
  dpc = function() of_fit(suppressMessages(fit_dpc(net, control = mcmc_control(2, 500)))),
  sdfm = function() {
    of_fit(fit_sdfm(net, "pm10", random_walk() + autoregressive(6), control = mcmc_control(2)))
  },
  spTimer = function() {
    fit <- spTimer::spT.Gibbs(
      pm10 ~ 1, long(!hidden), "AR", coords = xy[!hidden, ], nItr = 3000, nBurn = 1000,
      tol.dist = 0.01, distance.method = "euclidean",
      spatial.decay = spTimer::spT.decay(spTimer::Gamm(2, 100), tuning = 0.05)
    )
    found <- predict(fit, long(hidden), xy[hidden, ], tol.dist = 0.01)
    list(draws = found$pred.samples, noise = array(fit$sig2ep, c(length(fit$sig2ep), 1, 1)))
  },
  spBayes = function() {
    values <- as.data.frame(unname(replace(truth, hidden[row(truth)], NA)))
    each <- function(x) rep(x, length(days))
    fit <- spBayes::spDynLM(
      lapply(paste(names(values), "~ 1"), as.formula), values, xy, get.fitted = TRUE,
      starting = list(
        beta = each(3), phi = each(0.03), sigma.sq = each(0.05), tau.sq = each(0.03),
        sigma.eta = diag(0.1, 1)
      ),
      tuning = list(phi = each(1)), cov.model = "exponential", n.samples = 1500, verbose = FALSE,
      priors = list(
        beta.0.Norm = list(0, diag(100, 1)), phi.Unif = list(each(0.01), each(0.3)),
        sigma.sq.IG = list(each(2), each(0.05)), tau.sq.IG = list(each(2), each(0.03)),
        sigma.eta.IW = list(2, diag(0.1, 1))
      )
    )
    rows <- c(t(matrix(seq_along(truth), nrow(truth))[hidden, ]))
    noise <- fit$p.theta.samples[-(1:500), startsWith(colnames(fit$p.theta.samples), "tau.sq")]
    list(draws = fit$p.y.samples[rows, -(1:500)], noise = array(noise, c(1000, 1, ncol(noise))))
  }
)

each_in_a_process(names(cases), function(name) {
  is_peer <- name %in% c("gstat", "sdmTMB", "spTimer", "spBayes")
  if (is_peer && !requireNamespace(name, quietly = TRUE)) {
    return(cat(name, "is not installed.\n"))
  }
  observed <- long(hidden)$pm10
  runs <- vapply(1:3, FUN.VALUE = numeric(4), function(seed) {
    set.seed(seed)
    # spTimer writes files into the working folder, and reports as it goes.
    time <- seconds(withr::with_dir(tempdir(), utils::capture.output(found <- cases[[name]]())))
    ends <- apply(found$draws, 1, quantile, c(0.025, 0.975))
    effective <- if (length(found$noise)) min(apply(found$noise, 3, posterior::ess_bulk)) else NA
    c(
      time, effective / time,
      sqrt(mean((rowMeans(found$draws) - observed)^2, na.rm = TRUE)),
      mean(ends[1, ] <= observed & observed <= ends[2, ], na.rm = TRUE)
    )
  })
  medians <- apply(runs, 1, median)
  peak <- peak_megabytes()
  cat(do.call(sprintf, c(
    "%-8s %s, %.1f ESS a second, RMSE %.3f, coverage %.3f; peak %.0f MB\n",
    name, as_ratio(medians[1]), as.list(c(medians[-1], peak))
  )))
})
