# Real data are not part of the package. STFACTOR_DATA names the folder that holds them.
real_file <- function(...) {
  file <- file.path(Sys.getenv("STFACTOR_DATA"), ...)
  testthat::skip_if_not(file.exists(file), "STFACTOR_DATA does not hold the real data")
  file
}

real_castnet <- function(name) {
  read_castnet(real_file("castnet", name), real_file("castnet", "sites.csv"))
}

castnet_species <- c("so2", "hno3", "nh4", "so4", "no3")

# The `count` points of a square grid of degrees that lie nearest to the given sites.
grid_knots <- function(sites, count = 34) {
  grid <- as.matrix(expand.grid(lon = seq(-97, -63, 4.25), lat = seq(25.5, 51, 4.25)))
  gaps <- apply(grid, 1, function(knot) min((sites$lon - knot[1])^2 + (sites$lat - knot[2])^2))
  grid[order(gaps)[seq_len(count)], ]
}

# CASTNET's eastern annual means to 2000, and its 55 sites with the most years.
eastern_castnet <- function() {
  annual <- real_castnet("annual-1990-2020.csv")
  annual <- annual[annual$time <= 2000 & annual$lon > -95 & annual$lat > 25, ]
  longest <- names(sort(table(annual$site), decreasing = TRUE))[1:55]
  list(annual = annual, sites = annual[match(longest, annual$site), c("site", "lon", "lat")])
}

# The speciation network's seven Central Valley sites, from 2005 to 2008.
central_valley <- function() {
  table <- read.csv(
    real_file("speciation", "csn-california.csv"), colClasses = c(Site.Code = "character")
  )
  cities <- c(
    "Arden-Arcade", "Bakersfield", "Fresno", "Modesto", "Sacramento", "Visalia", "Not in a city"
  )
  table[table$City %in% cities & table$Date >= "2005" & table$Date < "2009", ]
}

valley_species <- c("Al", "Si", "Ca", "Fe", "K", "Na_ion", "NH4", "nitrate", "sulfate", "Zn")

valley_data <- function(table = central_valley()) {
  monitor_data(
    table, valley_species, "Date", "Site.Code", c("Longitude", "Latitude"), crs = 4326, step = 1
  )
}
