# Times `monitor_data()` beside `read.csv()`, and measures the memory of a million predictions.
library(stfactor)
source("bench/common.R")

# Hourly readings of two variables at 250 sites, in long form and random order.
hourly_table <- function(rows) {
  set.seed(1)
  cell <- sample(rows) - 1
  site <- cell %% 250 + 1
  hours <- format(.POSIXct(3600 * seq_len(rows / 500), "UTC"), "%Y-%m-%d %H:%M:%S")
  data.frame(
    site = sprintf("S%03d", 1:250)[site], lon = round(runif(250, -100, -80), 4)[site],
    lat = round(runif(250, 30, 45), 4)[site], time = hours[cell %/% 500 + 1],
    pollutant = c("no2", "o3")[cell %/% 250 %% 2 + 1], value = round(rlnorm(rows), 2)
  )
}

loading <- function(rows) {
  file <- tempfile(fileext = ".csv")
  data.table::fwrite(hourly_table(rows), file)
  peer <- stats::median(replicate(3, seconds(read.csv(file))))
  table <- read.csv(file)
  load <- function() monitor_data(table, "value", variable = "pollutant", crs = 4326)
  own <- stats::median(replicate(3, seconds(load())))
  before <- sum(gc(reset = TRUE)[, 2])
  load()
  memory <- sum(gc()[, 6]) - before
  cat(sprintf(
    "%7d rows: monitor_data %.2f s and %.0f MB; read.csv %.2f s; ratio %.2f; reader %.1f s\n",
    rows, own, memory, peer, own / peer, seconds(read_monitor_csv(file))
  ))
}

predicting <- function(model) {
  control <- mcmc_control(2, 100, seed = 1)
  net <- monitor_data(simulated_network(), c("so2", "so4"), crs = 4326, transform = "log")
  fit <- switch(model,
    dpc = fit_dpc(net, random_walk() + cyclic("year"), control = control),
    sdfm = fit_sdfm(net, "so2", random_walk() + autoregressive(2), control = control),
    receptor = {
      sources <- attr(simulated_sources(), "truth") > 0
      net <- monitor_data(simulated_sources(), rownames(sources), crs = 4326)
      fit_receptor(net, sources, method = "ml", control = control)
    }
  )
  table <- as.data.frame(net)
  across <- function(x) runif(1e6, min(x), max(x))
  points <- data.frame(
    lon = across(table$lon), lat = across(table$lat), time = sample(unique(table$time), 1e6, TRUE),
    variable = table$variable[1]
  )
  taken <- seconds(predict(fit, points))
  cat(sprintf("%s: a million places in %.0f s, peak %.0f MB\n", model, taken, peak_megabytes()))
}

each_in_a_process(c("5e5", "5e6", "dpc", "sdfm", "receptor"), function(case) {
  if (startsWith(case, "5")) loading(as.numeric(case)) else predicting(case)
})
