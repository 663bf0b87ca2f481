# The static parameters of a field model, with priors and starts that follow the data's scale. Those
# of the whole network come first, and those of single sites, the `detail`, after them.

# The link that frees each role's parameters of their bounds. All others are positive.
field_links <- c(
  mean = "linear", anisotropy = "linear", site_scale = "linear", site_gain = "linear",
  site_loading = "linear", field_cor = "correlation", period = "period", time_scale = "bounded",
  smoothness = "bounded"
)

link_of <- function(parameters) {
  links <- unname(field_links[parameters$role])
  replace(links, is.na(links), "positive")
}

# For each parameter, the `least` and the `most` that a bounded link allows. A cycle that forgets
# its phase within a period would stand in for the autoregressions, and a very rough field for the
# local parts.
link_bounds <- function(model) {
  scale <- match(model$parameters$name, parameter_name("time_scale", model$scales$name))
  periods <- replace(model$scales$period[scale], is.na(model$scales$period[scale]), 0)
  rough <- model$parameters$role == "smoothness"
  list(least = ifelse(rough, 0.4, periods), most = ifelse(rough, 100, model$longest))
}

field_model_parameters <- function(model, data) {
  moments <- field_moments(model, data)
  each_scale <- function(rows, ...) do.call(rbind, lapply(seq_len(nrow(model$scales)), rows, ...))
  rbind(
    mean_rows(model, data, moments), each_scale(covariance_rows, model, data, moments),
    positive_rows("noise_var", data$variables, value = 0.15 * moments$local, sdlog = 2),
    each_scale(evolution_rows, model$scales, data$grid$length),
    if (model$spatial) space_rows(model), site_rows(model, data)
  )
}

field_rows <- function(role, ..., value = 0, scale = 1, family = "normal", a = 0, b = 1) {
  name <- if (...length()) parameter_name(role, ...) else role
  rows <- parameter_rows(name, role, scale = scale, value = value, family = family, a = a, b = b)
  if (!is.null(rows)) cbind(rows, detail = family == "pooled")
}

# A log-normal prior with the median `value`.
positive_rows <- function(role, ..., value, sdlog, start = value, held = FALSE) {
  family <- if (held) "fixed" else "log_normal"
  field_rows(role, ..., value = start, scale = value, family = family, a = log(value), b = sdlog)
}

# For each variable: its least-squares `coefficients`, and how the variance that they leave divides
# into the sites' `level`, the `regional` mean of each step, and the `local` rest.
field_moments <- function(model, data) {
  values <- transformed_values(data)
  columns <- mean_columns(model$mean, model$mean$columns)
  # With few sites, all looks regional.
  least <- c(0.02, 0.02, if (length(model$sites) < 3) 0.3 else 0.02)
  of_variable <- function(rows, spread) {
    regression <- stats::lm.fit(columns[rows, , drop = FALSE], values[rows])
    rest <- regression$residuals
    level <- regional <- 0
    for (pass in 1:3) {
      regional <- group_means(rest - level, data$readings$step[rows])
      level <- group_means(rest - regional, data$readings$site[rows])
    }
    parts <- colMeans(cbind(level, regional, local = rest - level - regional)^2)
    parts <- pmax(parts, least * max(sum(parts), 1e-6 * spread^2))
    c(as.list(parts), list(coefficients = unname(regression$coefficients)))
  }
  moments <- Map(of_variable, split(seq_along(values), data$readings$variable), model$spreads)
  each <- function(name) unlist(lapply(moments, `[[`, name), use.names = FALSE)
  lapply(stats::setNames(nm = c("level", "regional", "local", "coefficients")), each)
}

group_means <- function(x, group) {
  group <- match(group, unique(group))
  (rowsum(x, group, reorder = FALSE)[, 1] / tabulate(group))[group]
}

# The terms of the mean, with any intercept. Covariates then count from their means, where the
# intercept is least tied to their coefficients.
mean_columns <- function(design, columns) {
  if (design$intercept) with_constant(design, columns) else columns
}

# Terms by variables.
mean_names <- function(model, data) {
  terms <- c(""[model$mean$intercept], paste0(",", model$mean$names, recycle0 = TRUE))
  outer(terms, data$variables, function(term, variable) paste0(variable, term, recycle0 = TRUE))
}

mean_rows <- function(model, data, moments) {
  columns <- mean_columns(model$mean, model$mean$columns)
  scale <- c(outer(1 / pmax(sqrt(colMeans(columns^2)), 1e-100), model$spreads))
  start <- replace(moments$coefficients, is.na(moments$coefficients), 0)
  centred <- seq_len(ncol(columns)) == 1 | !model$mean$intercept
  field_rows(
    "mean", c(mean_names(model, data)), value = start, scale = scale, a = start * centred,
    b = 2.5 * scale
  )
}

# The standard deviations and partial correlations of a scale's parts.
covariance_rows <- function(k, model, data, moments) {
  scales <- model$scales
  variables <- data$variables
  lasting <- scales$type == "constant_field"
  weights <- ifelse(is.na(scales$period), 1, 0.3) * !lasting
  share <- weights[k] / sum(weights) / max(scale_variances(scales, data$grid$length)[k], 0.25)
  pairs <- which(lower.tri(diag(length(variables))), arr.ind = TRUE)
  pairs <- pairs[pairs[, 2] <= scales$rank[k], , drop = FALSE]
  sds <- function(part, variance, ...) {
    sd <- sqrt(variance)
    positive_rows("field_sd", scales$name[k], part, variables, value = sd, sdlog = 0.7, ...)
  }
  of_part <- function(part) {
    moving <- share * if (part == "regional") moments$regional else moments$local / 2
    # These shapes are those of the LKJ prior with eta = 2.
    rbind(sds(part, if (lasting[k]) moments$level / 2 else moving), field_rows(
      "field_cor", scales$name[k], part, variables[pairs[, 1]], variables[pairs[, 2]],
      family = "beta", a = 2 + (length(variables) - 1 - pairs[, 2]) / 2
    ))
  }
  # One record can't tell its regional level from the mean, so that part's size is held.
  held <- if (lasting[k]) sds("regional", moments$regional / 4, held = TRUE)
  rbind(held, do.call(rbind, lapply(field_parts[model$parts[k, ]], of_part)))
}

# Several autoregressions with free time constants would trade roles from chain to chain. Held on a
# ladder they predict as well.
evolution_rows <- function(k, scales, steps) {
  own <- scales[k, ]
  if (own$type == "autoregressive") {
    ladder <- which(scales$type == "autoregressive")
    time <- ladder_times(scales, steps)[match(k, ladder)]
    rbind(
      positive_rows("time_scale", own$name, value = time, sdlog = 1, held = length(ladder) > 1),
      if (own$order == 2) positive_rows("inertia", own$name, value = 0.5, sdlog = 0.7)
    )
  } else if (!is.na(own$period)) {
    rbind(
      positive_rows("time_scale", own$name, value = 5 * own$period, sdlog = 1),
      positive_rows("period", own$name, value = own$period, sdlog = 0.1, held = !own$estimate),
      positive_rows("harmonic", own$name, seq_len(own$order)[-1], value = 0.5, sdlog = 0.7)
    )
  }
}

space_rows <- function(model) {
  covariates <- model$similarity$names %||% character()
  rbind(
    positive_rows("range", value = 1.5 * model$distance, sdlog = 1),
    # From a rough start, the smooth parts can take over the role of the local ones.
    positive_rows("smoothness", value = 0.8, sdlog = 0.3, start = 1.5),
    if ("constant_field" %in% model$scales$type) {
      rbind(
        positive_rows("level_range", value = 1.5 * model$distance, sdlog = 0.5),
        positive_rows("level_smoothness", value = 0.5, sdlog = 0.15)
      )
    },
    field_rows("anisotropy", c("east", "northeast"), b = 0.25),
    positive_rows("similarity_range", covariates, value = 10 * model$similarity$sds, sdlog = 1),
    positive_rows("similarity_slope", covariates, value = 0.2 / model$similarity$sds, sdlog = 1)
  )
}

# Which sites have parameters of their own: a `scale` where there are several sites, a `gain` for
# each variable with a long record, and loadings on so many `patterns` where any record is long.
own_parameters <- function(model, data) {
  site <- factor(data$readings$site, model$sites)
  counts <- unclass(table(site, factor(data$readings$variable, seq_along(data$variables))))
  long <- counts >= max(50, 0.25 * max(counts))
  loaded <- rowSums(long) > 0
  patterns <- min(6, sum(loaded) %/% 7, max(counts) %/% 60) * (max(counts) >= 120) * model$spatial
  list(
    scale = rep(length(model$sites) > 2, length(model$sites)),
    gain = long & rep(colSums(long) > 2, each = nrow(long)), loaded = loaded & patterns > 0,
    patterns = patterns
  )
}

site_rows <- function(model, data) {
  own <- model$own
  ids <- data$sites[[1]][model$sites]
  gains <- which(own$gain, arr.ind = TRUE)
  gaining <- data$variables[colSums(own$gain) > 0]
  parts <- c("smooth", "local")
  pooled <- function(...) field_rows(..., family = "pooled")
  rbind(
    positive_rows("site_scale_sd", parts[any(own$scale)], value = 0.2, sdlog = 0.25),
    positive_rows("site_gain_sd", rep(gaining, each = 2), parts, value = 0.07, sdlog = 0.6),
    positive_rows("site_loading_sd", parts[any(own$loaded)], value = 0.15, sdlog = 0.6),
    pooled("site_scale", ids[own$scale]),
    pooled("site_gain", data$variables[gains[, 2]], ids[gains[, 1]]),
    pooled("site_loading", rep(seq_len(own$patterns), each = sum(own$loaded)), ids[own$loaded])
  )
}
