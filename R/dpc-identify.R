# Models that the data can't identify, found before any fitting.

# `trusted` names the parameters, or groups, that may rest on the pooling of the site means.
check_identified <- function(model, data, trusted) {
  check_site_mean_identified(model, data, trusted)
  check_mean_identified(model, data)
  check_factors_distinct(model)
}

# Looks at what is left of each column once each series' own regression is taken out of it.
check_site_mean_identified <- function(model, data, trusted) {
  site <- model$site
  if (is.null(site)) {
    return(invisible())
  }
  series <- split(
    seq_len(nrow(data$readings)), series_key(data, data$readings$site, data$readings$variable)
  )
  fits <- lapply(series, function(rows) qr(site$columns[rows, , drop = FALSE]))
  redundant <- Reduce(
    intersect, lapply(fits, function(fit) fit$pivot[seq_along(fit$pivot) > fit$rank])
  )
  if (length(redundant)) {
    fail(
      "At every site, {quoted(colnames(site$columns)[redundant])} is constant or collinear with the
       other terms of {.arg site_mean}, so the data can't give it a coefficient per site.",
      i = "Remove it from {.arg site_mean}."
    )
  }
  slopes <- model$parameters[model$parameters$role == "slope" & is_free(model$parameters), ]
  open <- slopes$index[!slopes$name %in% trusted & !"mean" %in% trusted]
  columns <- model$mean$columns[, unique(open), drop = FALSE]
  columns <- columns[, !colnames(columns) %in% colnames(site$columns), drop = FALSE]
  left <- Reduce(
    `+`,
    Map(function(fit, rows) colSums(qr.resid(fit, columns[rows, , drop = FALSE])^2), fits, series)
  )
  absorbed <- colnames(columns)[left <= 1e-20 * colSums(columns^2)]
  if (length(absorbed)) {
    fail(
      "{quoted(absorbed)} in {.arg mean} is collinear with the site means: each site's own
       coefficients can reproduce it, so only their pooling would tell the two apart.",
      i = "Remove it from {.arg mean}. To rely on the pooling, as for predicting new sites, give
           {.arg mean} a prior in {.fn model_priors}."
    )
  }
}

check_mean_identified <- function(model, data) {
  free <- model$parameters[is_free(model$parameters), ]
  for (i in seq_along(data$variables)) {
    own <- free[free$variable %in% i, ]
    carried <- any(model$factors$carries_level & model$factors$anchor == i)
    slopes <- own$index[own$role == "slope"]
    columns <- model$mean$columns[data$readings$variable == i, slopes, drop = FALSE]
    redundant <- redundant_columns(columns, constant = carried || "intercept" %in% own$role)
    if (length(redundant)) {
      level <- if (carried) "the level of its trend" else "the intercept"
      fail(
        "Among the readings of {.code {data$variables[i]}}, {quoted(redundant)} is constant or
         collinear: other terms of {.arg mean} and {level} already give it.",
        i = "Remove it from {.arg mean}, or hold its coefficient with {.arg fixed}."
      )
    }
  }
}

# The names of columns that earlier ones, and a constant if there is one, already span.
redundant_columns <- function(columns, constant) {
  if (constant) {
    size <- apply(abs(columns), 2, max)
    columns <- sweep(columns, 2, colMeans(columns))
    columns[, apply(abs(columns), 2, max) <= 1e-12 * size] <- 0
  }
  decomposition <- qr(columns)
  colnames(columns)[decomposition$pivot[seq_len(ncol(columns)) > decomposition$rank]]
}

# Factors with the same dynamics, knots and anchor can trade places or be mixed freely.
check_factors_distinct <- function(model) {
  factors <- model$factors
  parameters <- model$parameters
  open <- parameters$index[is_free(parameters) & parameters$role %in% c("loading", "factor_var")]
  key <- ifelse(
    seq_len(nrow(factors)) %in% open,
    paste(factors$type, factors$period, factors$order, factors$layer, factors$anchor), factors$name
  )
  twins <- factors$name[key %in% key[duplicated(key)]]
  if (length(twins)) {
    caution(
      "The data can't tell {quoted(twins)} apart: they evolve alike and have the same anchor.",
      i = "Put them in one block, as in {.code random_walk(2)}, so that each has its own anchor."
    )
  }
}
