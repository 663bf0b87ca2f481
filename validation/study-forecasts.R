# The two studies of Ippoliti, Valentini and Gamerman, on newer data and over several origins. Each
# fit sees a window of readings before its origin, and lacks the response at two sites.
source("validation/common.R")
source("validation/networks.R")

# The 20 stations nearest to the centre of Milan that have both pollutants.
milan <- read_lombardy()
both <- unique(milan[milan$site %in% Reduce(intersect, split(milan$site, milan$variable)), 1:3])
nearest <- head(both$site[order((78 * (both$lon - 9.19))^2 + (111 * (both$lat - 45.46))^2)], 20)
cycles <- seasonal(24) + seasonal(12)
studies <- list(
  lombardy = list(
    table = milan[milan$site %in% nearest, ], window = 290, ahead = 7, season = 1,
    origins = 290 + 7 * 0:9, factors = local_trend() + autoregressive(8),
    predictor_factors = local_trend() + autoregressive(7), loading_mean = ~ 1 + predictor_loadings
  ),
  mexico = list(
    table = read_mexico(), window = 168, ahead = 48, season = 24, origins = 168 + 50 * 0:9,
    factors = cycles + autoregressive(5), predictor_factors = cycles + random_walk(4),
    loading_mean = ~1
  )
)
studies$mexico_stationary <- studies$mexico
studies$mexico_stationary$predictor_factors <- cycles + autoregressive(4)

# The errors of each method at one origin, and whether its 95% interval held the reading.
forecast_errors <- function(study, origin) {
  table <- study$table
  variables <- levels(table$variable)
  step <- match(table$time, sort(unique(table$time))) - origin
  response <- table$variable == variables[1]
  past <- step <= 0 & step > -study$window
  future <- step > 0 & step <= study$ahead
  shared <- sort(intersect(table$site[past & response], table$site[past & !response]))
  hidden <- table$site %in% withr::with_seed(origin, sample(shared, 2))
  fit <- function(rows) {
    fit_sdfm(
      monitor_data(table[rows, ], "value", variable = "variable", crs = 4326), variables[1],
      study$factors, variables[2], study$predictor_factors,
      loading_mean = study$loading_mean,
      control = mcmc_control(2, 200, 500, seed = 1, threads = 1)
    )
  }
  score <- function(fit, rows, ...) {
    found <- predict(fit, table[rows, names(table) != "value"], ...)
    value <- table$value[rows]
    data.frame(error = found$mean - value, covered = found$lower <= value & value <= found$upper)
  }
  # The naive forecast is each site's last reading at the same point of the season.
  seen <- which(past & response & !hidden)
  seen <- seen[order(-step[seen])]
  slot <- paste(table$site, step %% study$season)
  last <- seen[match(slot, slot[seen])]
  ahead <- future & response & !is.na(last)
  alone <- fit(past & !hidden)
  helped <- fit(past & !(hidden & response))
  scores <- list(
    conditional = score(helped, ahead, given = table[future & !response, ]),
    unconditional = score(helped, ahead),
    naive = data.frame(error = table$value[last[ahead]] - table$value[ahead], covered = NA),
    "new site, predictor there" = score(helped, past & response & hidden),
    "new site, predictor given" = score(
      alone, past & response & hidden, given = table[past & hidden & !response, ]
    ),
    "new site, no predictor there" = score(alone, past & response & hidden)
  )
  do.call(rbind, Map(cbind, scores, method = factor(names(scores), names(scores)), origin = origin))
}

for (name in names(studies)) {
  study <- studies[[name]]
  errors <- do.call(
    rbind, in_parallel(study$origins, function(origin) forecast_errors(study, origin))
  )
  rmse <- sqrt(tapply(errors$error^2, errors$method, mean))
  each <- tapply(errors$error^2, errors[c("origin", "method")], mean)
  print(round(cbind(rmse, coverage = tapply(errors$covered, errors$method, mean)), 3))
  verdict(rmse[1] < min(rmse[2:3]), sprintf(
    "in %s, the conditional forecast beats the other two (at %d and %d of %d origins)",
    name, sum(each[, 1] < each[, 2]), sum(each[, 1] < each[, 3]), nrow(each)
  ))
  if (study$season > 1) verdict(rmse[2] < rmse[3], "without help, it beats yesterday's reading")
}
