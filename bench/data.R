# Times the reader and `monitor_data()` beside `read.csv()`. Then it times a million predictions,
# and a year's summary on 10,000 cells, in CHOLMOD draws.
source("validation/common.R")
source("validation/networks.R")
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
  reader <- stats::median(replicate(3, seconds(read_monitor_csv(file))))
  table <- read.csv(file)
  load <- function() monitor_data(table, "value", variable = "pollutant", crs = 4326)
  own <- stats::median(replicate(3, seconds(load())))
  before <- sum(gc(reset = TRUE)[, 2])
  load()
  memory <- sum(gc()[, 6]) - before
  cat(sprintf(
    "%7d rows: read.csv %.2f s; the reader takes %.2f of that, monitor_data %.2f and %.0f MB\n",
    rows, peer, reader / peer, own / peer, memory
  ))
}

predicting <- function(model) {
  control <- mcmc_control(2, 100, seed = 1)
  net <- monitor_data(simulated_network(), c("so2", "so4"), crs = 4326, transform = "log")
  sources <- attr(simulated_sources(), "truth") > 0
  samples <- monitor_data(simulated_sources(), rownames(sources), crs = 4326)
  fit <- switch(model,
    dpc = fit_dpc(net, random_walk() + cyclic("year"), control = control),
    field = suppressMessages(fit_field(net, control = control)),
    field_ml = suppressMessages(fit_field(net, method = "ml", control = control)),
    sdfm = fit_sdfm(net, "so2", random_walk() + autoregressive(2), control = control),
    receptor = fit_receptor(samples, sources, method = "ml", control = control),
    lognormal = fit_receptor(samples, ncol(sources), control = control)
  )
  table <- as.data.frame(fit$data)
  across <- function(x) runif(1e6, min(x), max(x))
  points <- data.frame(
    lon = across(table$lon), lat = across(table$lat), time = sample(unique(table$time), 1e6, TRUE),
    variable = table$variable[1]
  )
  report(paste(model, "at a million places"), seconds(predict(fit, points)))
}

report <- function(what, time) {
  force(time)
  peak <- peak_megabytes()
  cat(sprintf("%s: %s; peak %.0f MB\n", what, as_ratio(time), peak))
}

summarising <- function() {
  if (!dir.exists(file.path(Sys.getenv("STFACTOR_DATA"), "lombardy"))) {
    return(cat("A year's summary needs STFACTOR_DATA.\n"))
  }
  table <- read_lombardy()
  table$value <- exp(table$value)
  net <- monitor_data(table, "value", variable = "variable", crs = 4326, transform = "log")
  fit <- suppressMessages(fit_field(net, control = mcmc_control(seed = 1)))
  cells <- expand.grid(lapply(table[c("lon", "lat")], function(x) seq(min(x), max(x), len = 100)))
  report("Days above 50 on 10,000 cells", seconds(period_summary(
    fit, cells, statistic = function(x) sum(x > 50), threshold = 35, variables = "pm10"
  )))
}

models <- c("dpc", "field", "field_ml", "sdfm", "receptor", "lognormal")
each_in_a_process(c("5e5", "5e6", models, "year"), function(case) {
  if (startsWith(case, "5")) {
    loading(as.numeric(case))
  } else if (case == "year") {
    summarising()
  } else {
    predicting(case)
  }
})
