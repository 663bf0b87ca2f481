# The data of the page that `explore()` writes. inst/explore/values.js decodes them.

# The bytes that all surfaces together aim at. Each cell takes two for each time and layer.
surface_bytes <- 3e6

viewer_content <- function(fit, steps, asked, title) {
  data <- fit$data
  things <- viewed_things(fit)
  sites <- monitored_sites(data)
  limits <- map_limits(data)
  count <- surface_bytes / (2 * length(steps) * length(unlist(things)))
  cells <- if (has_surface(fit, names(things)[2]) || has_given_surface(fit, asked$covariates)) {
    viewer_cells(data, min(max(count, 60), 2500))
  }
  # Across the map from its left, and down from its top.
  shares <- function(points) {
    list(
      x = I(round((points$x - limits$x[1]) / diff(limits$x), 4)),
      y = I(round((limits$y[2] - points$y) / diff(limits$y), 4))
    )
  }
  outlines <- map_outlines(data, limits, asked$outlines)
  times <- grid_times(data$grid, steps)
  list(
    title = title %||% format(fit)[1], about = I(format(fit)),
    interval = paste0(100 * asked$level, "% interval"), noisy = asked$type == "response",
    times = I(as_text(times)), steps = I(steps), ticks = time_ticks(times, steps),
    start = max(findInterval(typical_step(data), steps), 1) - 1,
    site = which.max(tabulate(data$readings$site)[sites]) - 1,
    shape = diff(limits$x) / (diff(limits$y) * map_aspect(data)),
    sites = c(list(ids = I(data$sites[[1]][sites])), shares(map_sites(data))),
    outlines = if (!is.null(outlines)) unname(lapply(split(outlines, outlines$line), shares)),
    cells = if (!is.null(cells)) {
      list(sizes = cells$sizes, near = I(which(cells$near) - 1), fade = I(round(255 * cells$fade)))
    },
    layers = unlist(lapply(names(things), viewer_layers, fit, steps, cells, asked), FALSE)
  )
}

viewed_things <- function(fit) {
  things <- mapped_things(fit)
  things[[2]] <- viewed_parts(fit)
  things
}

# About `count` cells near the sites, however much of the map is far from them.
viewer_cells <- function(data, count) {
  map_cells(data, count / mean(map_cells(data)$near))
}

time_ticks <- function(times, steps) {
  ticks <- pretty(times, 5)
  labels <- attr(ticks, "labels") %||% as_text(ticks)
  inside <- ticks >= times[1] & ticks <= max(times)
  if (length(steps) < 2 || !any(inside)) {
    return(list(steps = I(steps[1]), labels = I(as_text(times[1]))))
  }
  at <- stats::approx(as.numeric(times), steps, as.numeric(ticks[inside]))$y
  list(steps = I(at), labels = I(labels[inside]))
}

viewer_layers <- function(kind, fit, steps, cells, asked) {
  data <- fit$data
  sites <- monitored_sites(data)
  chosen <- viewed_things(fit)[[kind]]
  if (length(chosen) == 0) {
    return(NULL)
  }
  titles <- thing_titles(fit, kind)[match(chosen, mapped_things(fit)[[kind]])]
  if (kind == "factor") asked$ndraws <- min(asked$ndraws, 40)
  at_sites <- values_at_sites(fit, kind, sites, steps, asked, chosen)
  surface <- if (has_surface(fit, kind) || has_given_surface(fit, asked$covariates)) {
    asked$ndraws <- min(asked$ndraws, 8)
    place_values(fit, kind, cells$places, steps, asked, chosen)
  }
  lapply(seq_along(titles), function(k) {
    own <- function(values) {
      if (!is.null(values)) take_rows(values, seq(k, nrow(values), length(titles)))
    }
    read <- if (kind == "variable") {
      list(
        logged = data$transform[[k]] == "log",
        reading = c(reading_array(data, sites, steps)[k, , ]),
        below = which(reading_array(data, sites, steps, is_censored(data))[k, , ] == 1) - 1,
        limit = stats::na.omit(resolve_threshold(asked$threshold, chosen)[k])
      )
    }
    c(list(kind = kind, title = titles[k]), viewer_layer(own(at_sites), own(surface), read, kind))
  })
}

# `read` has what only a variable has: whether it is `logged`, each `reading`, those `below` their
# detection limits, and any `limit` to exceed.
viewer_layer <- function(at_sites, surface, read, kind) {
  logged <- isTRUE(read$logged)
  spread <- function(values) if (logged) 100 * values$sd / values$mean else values$sd
  series <- as.list(at_sites[c("mean", "sd", "lower", "upper")])
  series$reading <- read$reading
  if (length(read$limit)) series$exceedance <- at_sites$p_above
  list(
    below = I(as.double(read$below)), logged = logged, series = lapply(series, encode_numbers),
    mean = colour_scale(surface$mean, series$mean, logged, kind == "factor"),
    uncertainty = colour_scale(spread(surface), spread(series), ink = inks$uncertainty),
    threshold = if (length(read$limit)) as_text(c(read$limit)),
    exceedance = if (length(read$limit)) {
      colour_scale(surface$p_above, NULL, ink = inks$probability, range = 0:1)
    }
  )
}

# The colours and their range, and each cell's place in that range as a byte, of which 255 is a
# missing value. The default range leaves out the most extreme values, or one spike would flatten
# every other time.
colour_scale <- function(cells, sites, logged = FALSE, signed = FALSE, ink = inks$sequential,
                         range = NULL) {
  scaled <- function(x) if (logged) log(as.double(x)) else as.double(x)
  values <- scaled(c(cells, sites))
  values <- values[is.finite(values)]
  range <- range %||%
    if (length(values)) stats::quantile(values, c(0.005, 0.995), names = FALSE) else 0:1
  if (signed && prod(range) < 0) {
    range <- c(-1, 1) * max(abs(range))
    ink <- inks$diverging
  }
  range[2] <- max(range[2], range[1] + 1e-3 * abs(range[1]) + 1e-30)
  bytes <- round(254 * pmin(pmax((scaled(cells) - range[1]) / diff(range), 0), 1))
  list(
    range = if (logged) exp(range) else range, logged = logged, colours = ink,
    cells = if (length(cells)) base64(as.raw(replace(bytes, is.na(bytes), 255)))
  )
}

# Three bytes for each number: a power of ten plus 128, then four signed digits plus 10,000. A first
# byte of zero is a missing value.
encode_numbers <- function(x) {
  power <- pmax(ifelse(x == 0, 0, floor(log10(abs(x))) - 3), -120)
  digits <- round(x / 10^power) + 1e4
  bytes <- rbind(power + 128, digits %/% 256, digits %% 256)
  bytes[, !is.finite(x) | power > 120] <- 0
  base64(as.raw(bytes))
}

base64 <- function(bytes) {
  gsub("\n", "", jsonlite::base64_enc(bytes), fixed = TRUE)
}
