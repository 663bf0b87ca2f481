# Annual means, days above 50 and exceedance probabilities on real PM10, with a quarter of the year
# hidden at some sites. The command line may give the transform, the number of splits and the
# method.
source("validation/common.R")
source("validation/networks.R")

given <- replace(c("log", 16, "ml"), seq_along(commandArgs(TRUE)), commandArgs(TRUE))
statistics <- list(mean = mean, days = function(x) sum(x > 50))

# A third of the sites with nearly whole records each lose 91 days in a row, of all their variables.
# The truth is that of the days that were read. The few others are drawn too, which the truth takes
# from the fit's own means and probabilities.
one_split <- function(seed, table) {
  set.seed(seed)
  own <- table$variable == "pm10"
  counts <- table(table$site[own])
  sites <- sample(names(counts)[counts >= 345], sum(counts >= 345) / 3)
  day <- as.numeric(table$time - min(table$time))
  start <- sample(0:274, length(sites), TRUE)[match(table$site, sites)]
  hidden <- (day >= start & day < start + 91) %in% TRUE
  net <- monitor_data(
    table[!hidden, ], "value", variable = "variable", crs = 4326, transform = given[1]
  )
  control <- mcmc_control(seed = seed, threads = 1)
  fit <- suppressMessages(fit_field(net, method = given[3], control = control))
  cells <- expand.grid(time = sort(unique(table$time)), site = sites, variable = "pm10")
  row <- match(paste(cells$site, cells$time), paste(table$site, table$time)[own])
  cells <- cbind(
    predict(fit, cells, threshold = 50), value = table$value[own][row], hidden = hidden[own][row]
  )
  seen <- cells$hidden %in% FALSE
  by_site <- function(x, f) c(tapply(x, cells$site, f, na.rm = TRUE))
  truths <- list(
    mean = by_site(ifelse(is.na(row), cells$mean, cells$value), mean),
    days = round(by_site(ifelse(is.na(row), cells$p_above, cells$value > 50), sum))
  )
  scaled <- list(
    mean = by_site(ifelse(seen, cells$value, NA), mean),
    days = 365 * by_site(ifelse(seen, cells$value > 50, NA), mean)
  )
  found <- lapply(names(statistics), function(name) {
    own <- period_summary(
      fit, data.frame(site = sites), statistic = statistics[[name]], variables = "pm10"
    )
    data.frame(
      name, own[c("mean", "sd", "lower", "upper")], truth = truths[[name]], scaled = scaled[[name]]
    )
  })
  list(sites = do.call(rbind, found), days = cells[cells$hidden %in% TRUE, c("p_above", "value")])
}

networks <- list(
  lombardy = read_lombardy, germany_2003 = function() read_germany(2003),
  germany_2005 = read_germany
)
for (network in names(networks)) {
  table <- transform(networks[[network]](), value = signif(exp(value), 10))
  splits <- in_parallel(seq_len(given[2]), function(seed) one_split(seed, table))
  sites <- do.call(rbind, lapply(splits, `[[`, "sites"))
  scores <- sapply(split(sites, sites$name), function(own) {
    errors <- sqrt(colMeans((own[c("mean", "scaled")] - own$truth)^2))
    c(
      errors, ratio = errors[[1]] / errors[[2]], expected = sqrt(mean(own$sd^2)) / errors[[2]],
      coverage = mean(own$lower <= own$truth & own$truth <= own$upper), sites = nrow(own)
    )
  })
  days <- do.call(rbind, lapply(splits, `[[`, "days"))
  reliability <- function(bins) {
    t(sapply(split(days, bins), function(own) {
      c(p = mean(own$p_above), above = mean(own$value > 50), days = nrow(own))
    }))
  }
  deciles <- reliability(ceiling(10 * rank(days$p_above, ties.method = "first") / nrow(days)))
  tenths <- reliability(pmin(floor(10 * days$p_above), 9))
  cat(network, "\n")
  print(round(scores, 3))
  print(t(round(tenths, 3)))
  worst <- max(abs(deciles[, 1] - deciles[, 2]))
  verdict(
    worst <= 0.05, sprintf("by decile of the days, probabilities are off by up to %.3f", worst)
  )
  verdict(
    all(scores["coverage", ] >= 0.9 & scores["ratio", ] < c(1, 0.5)),
    "intervals cover 90%, and the errors are below those of scaling up"
  )
}
