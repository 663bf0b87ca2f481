# Suspect monitors and new sites. The command line may name `planted`, `simulated` or `sites`.
source("validation/common.R")
source("validation/networks.R")

screen <- function(table) {
  suppressMessages(suspect_sites(monitor_data(table, "value", variable = "variable", crs = 4326)))
}

# Multiplies the `wrong` rows by `factor`, and gives the rank of the first suspect to overlap them.
rank_of <- function(table, wrong, factor) {
  table$value <- table$value + log(factor) * wrong
  found <- screen(table)
  own <- table[wrong, ]
  hit <- found$site == own$site[1] & found$variable == own$variable[1] &
    found$from <= max(own$time) & found$to >= min(own$time)
  c(which(hit), Inf)[1]
}

study_planted <- function() {
  for (name in c("lombardy", "germany")) {
    table <- get(paste0("read_", name))()
    counts <- table(table$site[table$variable == "pm10"])
    ranks <- unlist(in_parallel(1:20, function(seed) {
      set.seed(seed)
      day <- as.numeric(table$time - min(table$time)) - sample(0:305, 1)
      wrong <- table$site == sample(names(counts)[counts >= 300], 1) & table$variable == "pm10" &
        day >= 0 & day < 60
      rank_of(table, wrong, 2)
    }))
    verdict(
      mean(ranks <= 5) >= 0.8, name, ": a doubling for 60 days has the ranks ", toString(ranks)
    )
  }
}

# Logs of a year of days at 25 sites: a season, regional weather, two fields, and each site's own
# level, slow wander and noise. The sites' `seasons` differ by that share.
sound_network <- function(seed, seasons = 0) {
  set.seed(seed)
  xy <- cbind(lon = runif(25, 8, 12), lat = runif(25, 45, 48))
  series <- function(weight, range, sd) {
    shocks <- matrix(rnorm(365 * 25), 365) %*% chol(exp(-as.matrix(dist(xy)) / range))
    start <- shocks[1, , drop = FALSE]
    sd * c(stats::filter(sqrt(1 - weight^2) * shocks, weight, "recursive", init = start))
  }
  site <- rep(1:25, each = 365)
  value <- 0.4 * cospi(2 * 1:365 / 365) * (1 + seasons * rnorm(25))[site] + series(0.7, 1e3, 0.4) +
    series(0.5, 3, 0.2) + series(0.95, 3, 0.05) + series(0.9, 1e-3, 0.03) +
    rnorm(25, 3, 0.3)[site] + rnorm(site, sd = runif(25, 0.07, 0.13)[site])
  table <- data.frame(site, xy[site, ], time = as.Date("2020-12-31") + 1:365, variable = "a", value)
  table[runif(site) > 0.05, ]
}

study_simulated <- function() {
  simulators <- list(daily = sound_network, seasons = function(seed) sound_network(seed, 0.1))
  for (name in names(simulators)) {
    found <- simplify2array(in_parallel(1:40, function(seed) {
      table <- simulators[[name]](seed)
      set.seed(seed)
      counts <- table(table$site[table$variable == table$variable[1]])
      own <- table$site == sample(names(counts)[counts > 0.8 * max(counts)], 1) &
        table$variable == table$variable[1]
      wrong <- own & table$time > quantile(table$time[own], runif(1, 0.3, 0.7), type = 1)
      c(nrow(screen(table)), rank_of(table, wrong, 1.3))
    }))
    counts <- c(sum(found[1, ] > 0), sum(found[2, ] == 1))
    verdict(name == "seasons" || (counts[1] <= 4 && counts[2] >= 32), sprintf(
      "%s: of 40 networks, %d sound ones raise an alarm, and a step of 30%% comes first in %d",
      name, counts[1], counts[2]
    ))
  }
}

# Each thinning keeps 30 sites. Half of the others are candidates, and the rest are held out.
study_sites <- function() {
  table <- read_midwest()
  errors <- simplify2array(in_parallel(1:10, function(seed) {
    set.seed(seed)
    order <- sample(unique(table$site))
    candidates <- unique(table[table$site %in% order[31:91], c("site", "lon", "lat")])
    test <- table[table$site %in% order[-(1:91)], ]
    fit_to <- function(sites) {
      net <- monitor_data(
        table[table$site %in% sites, ], "value", variable = "variable", crs = 4326
      )
      suppressMessages(fit_field(net, method = "ml", control = mcmc_control(seed = 1, threads = 1)))
    }
    error <- function(added) {
      found <- suppressWarnings(
        predict(fit_to(c(order[1:30], added)), test[names(test) != "value"], ndraws = 8)
      )
      sqrt(mean((found$mean - test$value)^2))
    }
    c(
      none = error(NULL),
      suggested = error(suggest_sites(fit_to(order[1:30]), candidates, 10)$site),
      random = mean(replicate(3, error(sample(candidates$site, 10))))
    )
  }))
  means <- rowMeans(errors)
  verdict(means[2] < means[3], sprintf(
    "the error falls from %.2f to %.2f, and with random sites to %.2f; it is lower in %d of 10",
    means[1], means[2], means[3], sum(errors[2, ] < errors[3, ])
  ))
}

run_studies(list(planted = study_planted, simulated = study_simulated, sites = study_sites))
