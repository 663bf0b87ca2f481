skip_without <- function(...) {
  for (package in c("sf", ...)) testthat::skip_if_not_installed(package)
  # Loading a recent terra lets PROJ download grids, even under PROJ_NETWORK=OFF.
  if (isNamespaceLoaded("terra")) sf::sf_proj_network(FALSE)
}

as_points <- function(table, crs = 4326) {
  sf::st_transform(sf::st_as_sf(table, coords = c("lon", "lat"), crs = 4326), crs)
}

# Planar boxes, each given as its least x and y and then its greatest.
boxes <- function(...) {
  sf::st_sfc(lapply(list(...), function(box) {
    sf::st_polygon(list(cbind(box[c(1, 3, 3, 1, 1)], box[c(2, 2, 4, 4, 2)])))
  }))
}

# The centres of a box's cells.
box_points <- function(box, side = 15) {
  along <- function(from, to) from + (to - from) * (seq_len(side) - 0.5) / side
  expand.grid(x = along(box[1], box[3]), y = along(box[2], box[4]))
}
