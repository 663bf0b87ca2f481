# PM10 at every sixth Lombardy station, under each identification and with linked loadings.
source("validation/common.R")
source("validation/networks.R")

table <- subset(read_lombardy(), time < as.Date("2019-01-01") + 297)
both <- sort(Reduce(intersect, split(table$site, table$variable)))
hidden <- table$variable == "pm10" & table$site %in% both[seq(3, length(both), 6)]
net <- monitor_data(table[!hidden, ], "value", variable = "variable", crs = 4326)
test <- table[hidden, ]

# Of 500 predictions, from joint draws that keep the chains' order.
prediction_rhat <- function(fit) {
  rows <- test[seq(1, nrow(test), length.out = 500), names(test) != "value"]
  draws <- predict(fit, rows, "signal", draws = TRUE, ndraws = 1000)$draws
  max(apply(draws, 1, function(one) posterior::rhat(matrix(one, ncol = 4))))
}

variants <- list(
  default = list(), linked = list(loading_mean = ~ 1 + predictor_loadings),
  anchors = list(anchors = TRUE)
)
scores <- t(vapply(variants, FUN.VALUE = numeric(5), function(variant) {
  arguments <- list(
    net, "pm10", random_walk() + autoregressive(8), "no2", random_walk() + autoregressive(7),
    control = mcmc_control(seed = 2)
  )
  seconds <- system.time(fit <- do.call(fit_sdfm, c(arguments, variant)))[["elapsed"]]
  found <- predict(fit, test[names(test) != "value"])
  noise <- fit$draws[, , startsWith(dimnames(fit$draws)[[3]], "noise_var")]
  c(
    seconds = seconds, rmse = sqrt(mean((found$mean - test$value)^2)),
    coverage = mean(found$lower <= test$value & test$value <= found$upper),
    noise_rhat = max(apply(noise, 3, posterior::rhat)), prediction_rhat = prediction_rhat(fit)
  )
}))
print(round(scores, 3))
verdict(
  max(scores["default", 4:5]) < 1.05, "by default, chains agree on noise variances and predictions"
)
