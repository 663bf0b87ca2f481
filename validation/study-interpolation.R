# The coupled model's default chains on Lombardy, with PM10 hidden at every sixth station: three
# splits under each identification.
source("validation/common.R")
source("validation/networks.R")

table <- subset(read_lombardy(), time < as.Date("2019-01-01") + 297)
both <- sort(Reduce(intersect, split(table$site, table$variable)))

scores <- expand.grid(first = c(1, 3, 5), anchors = c(FALSE, TRUE))
scores <- cbind(scores, t(mapply(scores$first, scores$anchors, FUN = function(first, anchors) {
  hidden <- table$variable == "pm10" & table$site %in% both[seq(first, length(both), 6)]
  net <- monitor_data(table[!hidden, ], "value", variable = "variable", crs = 4326)
  seconds <- system.time(fit <- fit_sdfm(
    net, "pm10", random_walk() + autoregressive(8), "no2", random_walk() + autoregressive(7),
    anchors = anchors, control = mcmc_control(seed = 2)
  ))[["elapsed"]]
  test <- table[hidden, ]
  found <- predict(fit, test[names(test) != "value"])
  mixing <- simplify2array(in_parallel(seq_len(dim(fit$draws)[3]), function(k) {
    c(posterior::rhat(fit$draws[, , k]), posterior::ess_bulk(fit$draws[, , k]))
  }))
  c(
    seconds = seconds, draws = nrow(fit$draws), rhat = max(mixing[1, ]), ess = min(mixing[2, ]),
    rmse = sqrt(mean((found$mean - test$value)^2)),
    coverage = mean(found$lower <= test$value & test$value <= found$upper)
  )
})))
print(round(scores, 3))
verdict(
  all(scores$rhat <= 1.02 & scores$ess >= 200),
  "every parameter has an R-hat of at most 1.02, and 200 effective draws"
)
