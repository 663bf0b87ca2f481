# The process convolution model's static parameters, with their default priors. The help page of
# `model_priors()` states these defaults.

# A typical size of each factor's values at the knots.
factor_sizes <- function(factors, spread) {
  spread[factors$anchor] / mapply(`[`, factors$gains, factors$anchor)
}

# A mean of `NA` centres the state on the level that the readings imply.
initial_states <- function(factors, data, spread) {
  sd <- factor_sizes(factors, spread) * block_types[factors$type, "initial_sd"]
  # A trend that does not carry the level is a local departure from one that does. A vague prior
  # would let it chase each site's own level, and spread that to the places around.
  local <- factors$trend & !factors$carries_level
  sd[local] <- 2 * factor_sizes(factors, between_sites(data, spread))[local]
  data.frame(
    name = parameter_name("initial_state", factors$name), family = "normal", a = NA_real_, b = sd
  )
}

# From this many knots on, the initial states' variance is estimated. A factor's loadings scale
# that variance, so one that is far too wide pulls them to zero, and more so with each knot.
many_knots <- 50

with_initial_variances <- function(parameters, model, initial, priors, fixed) {
  loaded <- parameters$index[parameters$role == "loading" & !parameters$name %in% names(fixed)]
  given <- initial$name %in% names(priors) | "initial_state" %in% names(priors)
  asked <- "initial_var" %in% names(priors) |
    parameter_name("initial_var", model$factors$name) %in% c(names(priors), names(fixed))
  needed <- factor_knots(model) >= many_knots & seq_along(given) %in% loaded & !given
  own <- which((asked | needed) & model$factors$type != "white_noise")
  added <- parameter_rows(
    parameter_name("initial_var", model$factors$name[own]), "initial_var", index = own,
    scale = initial$b[own]^2, value = 0.1 * initial$b[own]^2, family = "half_normal",
    b = initial$b[own]
  )
  last <- parameters$role == "site_var"
  `rownames<-`(rbind(parameters[!last, ], added, parameters[last, ]), NULL)
}

# For each variable, the standard deviation of the sites' means, where there are enough of them.
between_sites <- function(data, spread) {
  means <- tapply(transformed_values(data), data$readings[c("site", "variable")], mean)
  between <- unname(apply(means, 2, stats::sd, na.rm = TRUE))
  ifelse(colSums(!is.na(means)) < 3, spread, pmax(between, spread / 20))
}

dpc_parameters <- function(model, data, spread) {
  start <- rough_estimates(model, data, spread)
  table <- rbind(
    loading_parameters(model$factors, data, spread, start$loadings),
    mean_parameters(model, data, spread),
    parameter_rows(
      parameter_name("noise_var", data$variables), "noise_var",
      variable = seq_along(spread), scale = spread^2, value = 0.25 * spread^2,
      family = "half_normal",
      b = 2 * spread
    ),
    evolution_parameters(model$factors, data, spread, start$period),
    width_parameters(model),
    site_parameters(model$site, data, spread)
  )
  check_distinct_names(table)
  rownames(table) <- NULL
  table
}

mean_parameters <- function(model, data, spread) {
  columns <- model$mean$columns
  values <- transformed_values(data)
  carried <- model$factors$anchor[model$factors$carries_level]
  rows <- lapply(seq_along(data$variables), function(i) {
    own <- data$readings$variable == i
    centred <- model$mean$intercept || i %in% carried
    size <- function(x) if (centred) stats::sd(x) else sqrt(mean(x^2))
    scale <- size(values[own]) / vapply(
      seq_len(ncol(columns)), function(k) size(columns[own, k]), 0
    )
    # A constant covariate is refused later, unless its coefficient is fixed.
    scale[!is.finite(scale)] <- 1
    rbind(
      if (model$mean$intercept && !i %in% carried) {
        parameter_rows(
          parameter_name("mean", data$variables[i]), "intercept",
          variable = i, scale = spread[i], family = "centred", b = 5 * spread[i]
        )
      },
      parameter_rows(
        parameter_name("mean", data$variables[i], colnames(columns)), "slope",
        variable = i, index = seq_along(scale), scale = scale, family = "normal", b = 3 * scale
      )
    )
  })
  rows <- do.call(rbind, rows)
  if (!is.null(rows)) rows[order(rows$role == "slope"), ]
}

loading_parameters <- function(factors, data, spread, start) {
  pairs <- expand.grid(variable = seq_along(spread), factor = which(!factors$identity))
  pairs <- pairs[pairs$variable > factors$anchor[pairs$factor], ]
  gain <- do.call(cbind, factors$gains)[as.matrix(pairs)]
  size <- factor_sizes(factors, spread)[pairs$factor]
  ratio <- spread[pairs$variable] / (gain * size)
  parameter_rows(
    parameter_name("loading", data$variables[pairs$variable], factors$name[pairs$factor]),
    "loading",
    variable = pairs$variable, index = pairs$factor, scale = ratio,
    value = start[as.matrix(pairs)] * spread[factors$anchor[pairs$factor]] / (gain * size),
    family = "normal", b = 3 * ratio
  )
}

evolution_parameters <- function(factors, data, spread, start) {
  # A cycle's shock changes its amplitude by 1 / sin(2 pi / period) times the shock's size, and a
  # local trend's shock goes on adding to its level at every later step.
  shock <- factor_sizes(factors, spread) *
    ifelse(factors$type == "cyclic", sin(2 * pi / factors$period), 1) /
    ifelse(factors$type == "local_trend", data$grid$length, 1)
  orders <- factors$order * (factors$type == "autoregressive")
  lagged <- rep(seq_along(orders), orders)
  timed <- which(factors$estimate)
  rbind(
    parameter_rows(
      parameter_name("factor_var", factors$name), "factor_var",
      index = seq_len(nrow(factors)), scale = shock^2,
      value = shock^2 * block_types[factors$type, "guess"],
      family = "half_normal", b = 2 * shock
    )[factors$type != "constant_field", ],
    parameter_rows(
      parameter_name("ar", factors$name[lagged], sequence(orders)), "ar",
      index = lagged, lag = sequence(orders), scale = 1, value = 0.5 * (sequence(orders) == 1),
      family = "normal", b = 1
    ),
    parameter_rows(
      parameter_name("period", factors$name[timed]), "period",
      index = timed, scale = factors$period[timed], value = start[timed], family = "log_normal",
      a = log(factors$period[timed]), b = 0.2
    )
  )
}

width_parameters <- function(model) {
  rows <- lapply(seq_along(model$layers), function(l) {
    kernels <- Filter(function(kernel) kernel$estimate, model$layers[[l]]$kernels)
    first <- model$factors$name[match(l, model$factors$layer)]
    label <- if (is.null(names(kernels))) {
      rep(first, length(kernels))
    } else {
      sprintf("%s,%s", first, names(kernels))
    }
    sd <- unname(vapply(kernels, `[[`, 0, "sd"))
    parameter_rows(
      parameter_name("kernel_sd", label), "kernel_sd",
      index = unname(vapply(kernels, `[[`, 0, "index")), scale = sd, value = sd,
      family = "log_normal",
      a = log(sd), b = 0.5
    )
  })
  do.call(rbind, rows)
}

site_parameters <- function(site, data, spread) {
  if (is.null(site)) {
    return(NULL)
  }
  pairs <- expand.grid(variable = seq_along(spread), group = unique(site$groups))
  label <- unique(site$labels)[pairs$group]
  size <- sqrt(tapply(colMeans(site$columns^2), site$groups, sum))
  scale <- spread[pairs$variable] / as.vector(size)[pairs$group]
  parameter_rows(
    parameter_name(
      "site_var", paste0(data$variables[pairs$variable], ifelse(label == "", "", ","), label)
    ),
    "site_var",
    variable = pairs$variable, index = pairs$group, scale = scale^2,
    value = scale^2 * ifelse(label == "", 0.2, 0.03), family = "half_normal", b = scale
  )
}
