# stars and terra grids as targets of a prediction; see `answer_newdata()`.

stars_target <- function(newdata, fit, parts) {
  need_package("stars", "to read its objects")
  data <- fit$data
  if (inherits(newdata, "stars_proxy")) newdata <- stars::st_as_stars(newdata)
  cube <- cube_table(newdata)
  table <- cube$table
  if (!is.null(cube$time)) table[[data$columns$time]] <- table[[cube$time]]
  bands <- if (is.null(cube$shapes)) names(newdata)
  cells <- open_cells(table, unmasked(table[bands], cube$at), fit, parts)
  target <- if (is.null(cube$shapes)) {
    xy <- project(cube$xy, sf::st_crs(newdata), data$geometry)
    point_target(cells$table, xy, cube$at[cells$open], data)
  } else {
    shape_target(cells$table, cube$shapes, cube$at[cells$open], data)
  }
  target$finish <- function(added, rows, layers) {
    added <- added[setdiff(names(added), names(layers))]
    layers <- layers[lengths(layers) > 1]
    dimensions <- stars::st_dimensions(newdata)
    for (name in names(layers)) {
      values <- if (is.factor(layers[[name]])) as.character(layers[[name]]) else layers[[name]]
      dimensions[[name]] <- stars::st_dimensions(own = values, point = TRUE)[[1]]
    }
    sizes <- c(dim(newdata), lengths(layers))
    arrays <- lapply(added, function(values) {
      array(by_cell(values, cells$open, nrow(table), layers), sizes)
    })
    stars::st_as_stars(arrays, dimensions = dimensions)
  }
  target
}

# Layers with several times stand for those times. Otherwise they can be covariates.
raster_target <- function(newdata, fit, asked) {
  need_package("terra", "to read its rasters")
  data <- fit$data
  count <- terra::ncell(newdata)
  table <- if (terra::hasValues(newdata)) terra::values(newdata, dataframe = TRUE)
  times <- if (is.null(asked$time) && !anyNA(terra::time(newdata))) {
    raster_times(newdata, data$grid)
  }
  if (length(unique(times)) == 1) times <- times[1]
  if (length(times) > 1 && !is.null(table)) {
    table <- stats::setNames(list(unlist(table, use.names = FALSE)), names(table)[1])
  }
  bands <- names(table)
  table <- take_rows(as.list(table), seq_len(count * max(length(times), 1)))
  if (length(times)) table[[data$columns$time]] <- rep(times, each = count)
  at <- rep_len(seq_len(count), nrow(table))
  cells <- open_cells(table, unmasked(table[bands], at), fit, asked$parts)
  crs <- terra::crs(newdata)
  xy <- project(
    terra::xyFromCell(newdata, seq_len(count)), if (nzchar(crs)) crs else NA, data$geometry
  )
  target <- point_target(cells$table, xy, at[cells$open], data)
  target$finish <- function(added, rows, layers) {
    values <- lapply(
      added[setdiff(names(added), names(layers))], by_cell, cells$open, nrow(table), layers
    )
    if (length(times)) layers <- c(stats::setNames(list(times), data$columns$time), layers)
    named_raster(newdata, values, layers, data$columns$time)
  }
  target
}

# terra holds a month or a year as a number. It stands for the data's time step within it.
raster_times <- function(raster, grid) {
  times <- terra::time(raster)
  step <- terra::timeInfo(raster)$step
  if (grid$kind == "number" || !step %in% c("yearmonths", "years", "months")) {
    return(times)
  }
  if (step == "months" || grid$unit != "month" || (step == "years" && grid$step %% 12 != 0)) {
    fail(
      "The times of {.arg newdata} are {.val {step}}, which don't name single steps of
       {format_step(grid)}.",
      i = "Give its layers dates with {.fn terra::time}, or use {.arg time}."
    )
  }
  months <- round(12 * times) + (step == "years") * grid$origin %% 12
  grid_times(grid, (months - grid$origin) / grid$step + 1)
}

# Layers are named by summary, and by variable and time where there are several.
named_raster <- function(template, values, layers, time) {
  labels <- expand.grid(c(layers, list(.summary = names(values))), KEEP.OUT.ATTRS = FALSE)
  named <- c(".summary", rev(names(layers)[lengths(layers) > 1]))
  result <- terra::rast(template, nlyrs = nrow(labels))
  terra::values(result) <- matrix(unlist(values, use.names = FALSE), ncol = nrow(labels))
  names(result) <- do.call(paste, c(unname(lapply(labels[named], as_text)), sep = "_"))
  if (is.object(labels[[time]])) terra::time(result) <- labels[[time]]
  result
}

# For each row, whether its cell has a value in any band at any time; or whether no cell has.
unmasked <- function(bands, at) {
  filled <- Reduce(`|`, lapply(bands, Negate(is.na)), logical(length(at)))
  !any(filled) | tabulate(at[filled], max(at))[at] > 0
}

# The `wanted` rows that have all covariates are `open`. Their `table` has what the model uses.
open_cells <- function(table, wanted, fit, parts) {
  data <- fit$data
  needs <- setdiff(covariate_needs(fit), data$columns$coords)
  table <- table[!duplicated(names(table))]
  known <- lapply(table[intersect(c(needs, data$columns$time), names(table))], Negate(is.na))
  open <- which(Reduce(`&`, known, wanted))
  if (length(open) == 0) fail("No cell of {.arg newdata} has all of {quoted(names(known))}.")
  used <- intersect(c(needs, data$columns$time, names(data$sites)[1], parts$columns), names(table))
  list(open = open, table = take_rows(table[used], open))
}

# Answers come by row, then time, then part. Grids want cells first, then times, then parts.
by_cell <- function(values, open, cells, layers) {
  sizes <- c(rev(lengths(layers)), length(open))
  result <- matrix(NA_real_, cells, prod(lengths(layers)))
  result[open, ] <- aperm(array(values, sizes))
  result
}

covariate_needs <- function(fit) {
  designs <- fit$model[c("mean", "site", "design", "similarity")]
  unique(unlist(lapply(designs, `[[`, "needs"), use.names = FALSE))
}
