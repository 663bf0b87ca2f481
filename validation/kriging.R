# The rival on real networks: ordinary kriging of each time and variable on its own, with an
# exponential covariance and a nugget that are fitted by restricted maximum likelihood.

# Where test rows are at known sites, each site's mean departure is removed first and added back.
daily_kriging <- function(train, test) {
  predicted <- numeric(nrow(test))
  for (variable in unique(as.character(test$variable))) {
    rows <- test$variable == variable
    predicted[rows] <- krige_variable(train[train$variable == variable, ], test[rows, ])
  }
  predicted
}

krige_variable <- function(train, test) {
  places <- unique(rbind(train, test)[c("site", "lon", "lat")])
  site <- function(table) match(table$site, places$site)
  offsets <- numeric(nrow(places))
  for (pass in seq_len(10 * any(test$site %in% train$site))) {
    departures <- train$value - ave(train$value - offsets[site(train)], train$time)
    offsets[sort(unique(site(train)))] <- tapply(departures, site(train), mean)
  }
  apart <- fields::rdist.earth(places[c("lon", "lat")], miles = FALSE)
  diag(apart) <- 0
  times <- sort(unique(train$time))
  days <- split(
    data.frame(at = site(train), value = train$value - offsets[site(train)]),
    match(train$time, times)
  )
  covariance <- fit_exponential(apart, days[unique(round(seq(1, length(days), length.out = 100)))])
  # A time without readings takes the last one that has some.
  day <- pmax(findInterval(test$time, times), 1)
  predicted <- offsets[site(test)]
  for (rows in split(seq_along(day), day)) {
    own <- days[[day[rows[1]]]]
    solved <- solve(covariance[own$at, own$at, drop = FALSE], cbind(own$value, 1))
    level <- sum(solved[, 1]) / sum(solved[, 2])
    cross <- covariance[site(test)[rows], own$at, drop = FALSE]
    predicted[rows] <- predicted[rows] + level + cross %*% (solved[, 1] - level * solved[, 2])
  }
  predicted
}

# The correlations between all places, from `days` of readings `value` at the places `at`.
fit_exponential <- function(apart, days) {
  correlations <- function(p) exp(-apart / exp(p[1])) + diag(exp(p[2]) + 1e-6, nrow(apart))
  deviance <- function(p) {
    all <- correlations(p)
    parts <- rowSums(vapply(days, function(own) {
      root <- chol(all[own$at, own$at])
      products <- crossprod(backsolve(root, cbind(own$value, 1), transpose = TRUE))
      c(
        2 * sum(log(diag(root))) + log(products[4]), products[1] - products[2]^2 / products[4],
        nrow(own) - 1
      )
    }, numeric(3)))
    parts[1] + parts[3] * log(parts[2])
  }
  correlations(optim(c(log(median(apart)), -1), deviance, control = list(reltol = 1e-6))$par)
}
