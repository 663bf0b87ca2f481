# The coupled model as one big normal distribution, written from its definition with none of the
# package's code. A `spec` has
#   factors     by variable (y, and perhaps x) and name, each with known `lags` or `angles`;
#   arguments   those of `fit_sdfm()` that give this model;
#   sites       `site`, `east`, `north`, a covariate `z`, and whether each has `y` and `x`;
#   initial     the mean and sd of the values before the first step;
#   values      the static parameters by name. Any that it lacks is zero.

coupled_sites <- data.frame(
  site = c("a", "b", "c", "d", "e", "f"), east = c(0, 0, 1, 0.4, 0.9, 0.2),
  north = c(0, 0, 0.2, 1, 0.8, 0.5), z = c(0.3, -1, 0.5, 1.2, -0.2, 0),
  y = c(TRUE, TRUE, TRUE, TRUE, FALSE, FALSE), x = c(TRUE, FALSE, TRUE, TRUE, TRUE, TRUE)
)

# For each variable and factor: its values at steps -11 to `steps`, as a linear map of a constant
# and of independent standard normals.
coupled_paths <- function(spec, steps) {
  used <- 1
  room <- 1 + 6 * (steps + 12) * sum(lengths(spec$factors))
  draw <- function(mean, sd) replace(numeric(room), c(1, used <<- used + 1), c(mean, sd))
  paths <- list()
  for (v in rev(names(spec$factors))) {
    shock <- function(name) draw(0, sqrt(parameter_value(spec, "factor_var", v, name)))
    initial <- function() draw(spec$initial[1], spec$initial[2])
    paths[[v]] <- Map(spec$factors[[v]], names(spec$factors[[v]]), f = function(factor, name) {
      path <- matrix(0, steps + 12, room)
      if (is.null(factor$angles)) path[1:12, ] <- t(replicate(12, initial()))
      for (angle in factor$angles) {
        path[-(1:11), ] <- path[-(1:11), ] + turning_path(
          angle, steps, initial, function() shock(name)
        )
      }
      path
    })
    for (t in 12 + seq_len(steps)) {
      for (name in names(Filter(function(factor) is.null(factor$angles), spec$factors[[v]]))) {
        paths[[v]][[name]][t, ] <- shock(name) + expected_factor(spec, paths, v, name, t)
      }
    }
  }
  lapply(paths, lapply, function(path) path[, seq_len(used)])
}

turning_path <- function(angle, steps, initial, shock) {
  pair <- rbind(initial(), initial())
  path <- pair[1, ]
  for (t in seq_len(steps)) {
    pair <- rbind(
      c(cos(angle), sin(angle)), c(-sin(angle), cos(angle))
    ) %*% pair + rbind(shock(), shock())
    path <- rbind(path, pair[1, ])
  }
  path
}

expected_factor <- function(spec, paths, v, name, t) {
  lags <- spec$factors[[v]][[name]]$lags
  total <- colSums(as.double(lags) * paths[[v]][[name]][t - seq_along(lags), , drop = FALSE])
  for (other in names(paths[[v]])) {
    label <- if (other == name) name else paste(name, other, sep = ",")
    total <- total + colSums(
      parameter_value(spec, "ar", v, label, 1:3) * paths[[v]][[other]][t - 1:3, ]
    )
  }
  for (other in if (v == "y") names(paths$x)) {
    terms <- paths$x[[other]][t - 0:3, ] - startsWith(name, "trend") * paths$x[[other]][t - 1:4, ]
    total <- total + colSums(parameter_value(spec, "coupling", name, other, 0:3) * terms)
  }
  total
}

# The sites at which a variable has loadings.
field_sites <- function(spec, v) {
  linked <- any(startsWith(names(spec$values), "loading_link"))
  spec$sites[spec$sites[[v]] | (linked & spec$sites$y), ]
}

# A field's parameter: `part` is "", "_mean", "_var" and so on.
field_value <- function(spec, v, field, part, ...) {
  if (field != "level") {
    return(parameter_value(spec, paste0("loading", part), v, field, ...))
  }
  parameter_value(spec, if (part == "_mean") "mean" else paste0("level", part), v, ...)
}

field_covariance <- function(spec, v, field, from, to) {
  nu <- spec$arguments$smoothness %||% 0.5
  d <- sqrt(outer(from$east, to$east, "-")^2 + outer(from$north, to$north, "-")^2)
  d <- d / field_value(spec, v, field, "_range")
  correlation <- replace(2^(1 - nu) / gamma(nu) * d^nu * besselK(d, nu), d == 0, 1)
  nugget <- field_value(spec, v, field, "_nugget") * outer(from$site, to$site, "==")
  field_value(spec, v, field, "_var") * (correlation + nugget)
}

# A field's mean at `places`, apart from the predictor's loadings.
field_mean <- function(spec, v, field, places) {
  monitored <- spec$sites$y | (spec$sites$x & length(spec$factors) == 2)
  field_value(spec, v, field, "_mean") +
    field_value(spec, v, field, "_mean", "z") * (places$z - mean(spec$sites$z[monitored]))
}

# The joint normal of a variable's fields at `places`, given their values at its sites. Each field
# has a `mean`, and a `root` that takes standard normals, the predictor's first, to its errors.
coupled_fields <- function(spec, v, places, centre) {
  sites <- field_sites(spec, v)
  fields <- c(names(spec$factors[[v]]), "level"[field_value(spec, v, "level", "_var") > 0])
  passed <- if (v == "y" && nrow(field_sites(spec, "x")) > sum(spec$sites$x)) {
    coupled_fields(spec, "x", rbind(places[names(sites)[1:4]], sites[1:4]), centre)
  }
  own <- seq_len(nrow(places))
  sapply(fields, simplify = FALSE, function(field) {
    links <- parameter_value(spec, "loading_link", field, names(passed))[seq_along(passed)]
    linked <- Map(passed, names(passed), links, f = function(one, name, link) {
      list(
        mean = link * (one$mean - centre * (name == "level")),
        root = link * one$root[own, , drop = FALSE]
      )
    })
    shift <- Reduce(`+`, lapply(linked, `[[`, "mean"), numeric(nrow(places) + nrow(sites)))
    cross <- field_covariance(spec, v, field, places, sites)
    gain <- cross %*% solve(field_covariance(spec, v, field, sites, sites))
    residual <- field_value(
      spec, v, field, "", sites$site
    ) - field_mean(spec, v, field, sites) - shift[-own]
    errors <- eigen(
      field_covariance(spec, v, field, places, places) - tcrossprod(gain, cross), TRUE
    )
    root <- errors$vectors %*% diag(sqrt(pmax(errors$values, 0)), nrow(places))
    list(
      mean = field_mean(spec, v, field, places) + shift[own] + c(gain %*% residual),
      root = do.call(cbind, c(lapply(linked, `[[`, "root"), lapply(fields == field, `*`, root)))
    )
  })
}

# For rows of one `variable` each, at its sites: the signals as a linear map like that of the paths.
coupled_signals <- function(spec, paths, rows) {
  t(mapply(rows$variable, rows$site, rows$time, USE.NAMES = FALSE, FUN = function(v, site, time) {
    parts <- Map(paths[[v]], names(paths[[v]]), f = function(path, name) {
      field_value(spec, v, name, "", site) * path[12 + time, ]
    })
    signal <- Reduce(`+`, parts)
    replace(signal, 1, signal[1] + field_value(spec, v, "level", "", site))
  }))
}

# The log-likelihood, and the `paths` given the readings.
coupled_posterior <- function(spec, readings, steps = max(readings$time)) {
  paths <- coupled_paths(spec, steps)
  signals <- coupled_signals(spec, paths, readings)
  noise <- parameter_value(spec, "noise_var", readings$variable, readings$site)
  map <- signals[, -1]
  root <- chol(tcrossprod(map) + diag(noise))
  white <- backsolve(root, readings$value - signals[, 1], transpose = TRUE)
  mean <- crossprod(backsolve(root, map, transpose = TRUE), white)
  spread <- backsolve(chol(crossprod(map / sqrt(noise)) + diag(ncol(map))), diag(ncol(map)))
  list(
    log_likelihood = sum(dnorm(white, log = TRUE)) - sum(log(diag(root))),
    paths = lapply(paths, lapply, function(path) cbind(path %*% c(1, mean), path[, -1] %*% spread))
  )
}

# The mean and covariance of the signals of one variable at `points`, which may be anywhere.
coupled_prediction <- function(spec, readings, points) {
  v <- points$variable[1]
  paths <- coupled_posterior(spec, readings, max(readings$time, points$time))$paths[[v]]
  levels <- field_value(spec, v, "level", "_var") > 0
  fields <- coupled_fields(spec, v, points, levels * mean(readings$value[readings$variable == "x"]))
  paths$level <- 0 * paths[[1]] + (col(paths[[1]]) == 1)
  at <- lapply(paths[names(fields)], function(path) path[12 + points$time, , drop = FALSE])
  mean <- Reduce(`+`, Map(function(field, path) field$mean * path[, 1], fields, at))
  products <- 0
  for (j in names(fields)) {
    for (k in names(fields)) {
      of_loadings <- outer(
        fields[[j]]$mean, fields[[k]]$mean
      ) + tcrossprod(fields[[j]]$root, fields[[k]]$root)
      products <- products + of_loadings * tcrossprod(at[[j]], at[[k]])
    }
  }
  list(mean = mean, covariance = products - outer(mean, mean))
}
