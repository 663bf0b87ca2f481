# Real networks as long tables, and readings held out of them.

long_form <- function(table, variables, transform = log) {
  rows <- lapply(variables, function(name) {
    data.frame(
      table[c("site", "lon", "lat", "time")], variable = name, value = transform(table[[name]])
    )
  })
  long <- do.call(rbind, rows)
  long$variable <- factor(long$variable, variables)
  long[is.finite(long$value), ]
}

read_lombardy <- function() {
  daily <- merge(
    read.csv(real_file("lombardy", "daily-2019.csv")),
    read.csv(real_file("lombardy", "stations.csv"))
  )
  daily[c("site", "time")] <- list(daily$station, as.Date(daily$date))
  wide <- function(name) {
    own <- daily[daily$pollutant == name, ]
    long_form(`[[<-`(own, name, value = own$value), name)
  }
  rbind(wide("pm10"), wide("no2"))
}

read_mexico <- function() {
  hourly <- merge(
    read.csv(real_file("mexico-city", "hourly-2017-02.csv")),
    read.csv(real_file("mexico-city", "stations.csv"))
  )
  hourly <- hourly[!is.na(hourly$value), ]
  data.frame(
    site = hourly$station_code, hourly[c("lon", "lat")],
    time = as.POSIXct(hourly$date, tz = "UTC") + 3600 * hourly$hour,
    variable = factor(hourly$pollutant, c("O3", "TMP"), c("ozone", "temperature")),
    value = ifelse(hourly$pollutant == "O3", sqrt(pmax(hourly$value, 0)), hourly$value)
  )
}

read_colorado <- function(years = 1988:1997) {
  data <- new.env()
  utils::data("COmonthlyMet", package = "fields", envir = data)
  cells <- expand.grid(year = years, month = 1:12, site = seq(1, length(data$CO.id), 4))
  index <- cbind(match(cells$year, data$CO.years), cells$month, cells$site)
  table <- data.frame(
    site = cells$site, lon = data$CO.loc[cells$site, 1], lat = data$CO.loc[cells$site, 2],
    time = as.Date(ISOdate(cells$year, cells$month, 1)), tmax = data$CO.tmax[index],
    tmin = data$CO.tmin[index], ppt = sqrt(data$CO.ppt[index])
  )
  long_form(table, c("tmax", "tmin", "ppt"), identity)
}

read_germany <- function(year = 2005) {
  data <- new.env()
  utils::data("air", package = "spacetime", envir = data)
  days <- which(format(data$dates, "%Y") == year)
  xy <- sp::coordinates(data$stations)
  table <- data.frame(
    site = rownames(xy), lon = xy[, 1], lat = xy[, 2],
    time = rep(data$dates[days], each = nrow(xy)),
    pm10 = c(data$air[, days]), row.names = NULL
  )
  long_form(table, "pm10")
}

read_midwest <- function() {
  data <- new.env()
  utils::data("ozone2", package = "fields", envir = data)
  site <- c(col(data$ozone2$y))
  table <- data.frame(
    site, lon = data$ozone2$lon.lat[site, 1], lat = data$ozone2$lon.lat[site, 2],
    time = c(row(data$ozone2$y)), ozone = c(data$ozone2$y)
  )
  long_form(table, "ozone", identity)
}

# The AQI-36 benchmark: its `train` readings, and the `test` ones that it hides in four months.
read_beijing <- function() {
  read <- function(name) read.csv(real_file("aqi36", paste0("pm25_", name, ".txt")))
  whole <- read("ground")
  stations <- read("latlng")[c(col(whole[-1])), ]
  table <- data.frame(
    site = stations$sensor_id, lon = stations$longitude, lat = stations$latitude,
    time = as.POSIXct(whole$datetime, tz = "UTC"), variable = "pm25",
    value = c(as.matrix(whole[-1]))
  )
  shown <- !is.na(c(as.matrix(read("missing")[-1])))
  scored <- as.POSIXlt(table$time)$mon %% 3 == 2
  list(train = table[shown, ], test = table[!shown & scored & !is.na(table$value), ])
}

real_networks <- list(
  castnet_weekly = function() long_form(real_castnet("weekly-2010-2018.csv"), castnet_species),
  castnet_california = function() {
    long_form(
      subset(real_castnet("weekly-california.csv"), time >= "2002-01-01" & time < "2010-01-01"),
      castnet_species
    )
  },
  castnet_annual = function() {
    long_form(
      subset(real_castnet("annual-1990-2020.csv"), lon > -95 & lat > 25 & time < 2020),
      castnet_species
    )
  },
  lombardy = function() subset(read_lombardy(), time >= "2019-07-01"),
  colorado = read_colorado,
  germany = read_germany
)

# Hides a seventh of the sites, and at each other site a tenth of the record, at a time of its own.
hold_out <- function(table, seed = 1) {
  withr::local_seed(seed)
  sites <- unique(table$site)
  times <- sort(unique(table$time))
  absent <- table$site %in% sample(sites, ceiling(length(sites) / 7))
  start <- runif(length(sites), 0, 0.9)[match(table$site, sites)]
  position <- (match(table$time, times) - 0.5) / length(times)
  gap <- !absent & position > start & position < start + 0.1
  train <- table[!absent & !gap, ]
  list(train = train, gaps = table[gap & table$site %in% train$site, ], sites = table[absent, ])
}

# Errors are relative to each variable's spread, so that variables count alike.
held_out_score <- function(train, test, fit) {
  predicted <- suppressWarnings(predict(fit, test[names(test) != "value"]))
  spread <- tapply(train$value, train$variable, sd)[test$variable]
  c(
    error = sqrt(mean(((predicted$mean - test$value) / spread)^2)),
    coverage = mean(test$value >= predicted$lower & test$value <= predicted$upper)
  )
}
