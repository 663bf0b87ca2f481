# Without anchors, the posterior is the same if a factor changes its sign, or if factors that are
# alike trade places. Chains end in different ones of these copies, so each draw is moved to one.

#' @export
relabel.stfactor_sdfm <- function(fit) {
  model <- fit$model
  draws <- t(with_fixed(fit, free_draws(fit)))
  count <- sum(factor_counts(model))
  lookup <- label_lookup(model$parameters, count)
  flippable <- vapply(seq_len(count), function(j) {
    is_symmetry(model, lookup, seq_len(count), replace(rep(1, count), j, -1))
  }, NA)
  patterns <- unlist(lapply(model$sides, factor_patterns, model, draws), recursive = FALSE)
  # For each draw and label: the factor that takes it, and that factor's sign.
  source <- matrix(seq_len(count), nrow(draws), count, byrow = TRUE)
  signs <- 0 * source + 1
  for (class in exchangeable_classes(model, lookup)) {
    own <- align_class(patterns, class, flippable)
    source[, c(t(class))] <- own$source
    signs[, c(t(class))] <- own$signs
  }
  labels <- list(source = cbind(0, source), signs = cbind(1, signs))
  fit$draws[] <- vapply(which(is_free(model$parameters)), FUN.VALUE = draws[, 1], function(p) {
    moved <- relabelled(lookup, p, labels)
    moved$sign * draws[seq_len(nrow(draws)) + nrow(draws) * (moved$row - 1)]
  })
  fit$run$labels <- labels
  fit
}

# The draws as the chains made them.
unlabelled_draws <- function(fit) {
  free <- is_free(fit$model$parameters)
  lookup <- label_lookup(fit$model$parameters, sum(factor_counts(fit$model)))
  shown <- draws <- free_draws(fit)
  column <- cumsum(free)
  for (p in which(free)) {
    moved <- relabelled(lookup, p, fit$run$labels)
    draws[cbind(seq_len(nrow(draws)), column[moved$row])] <- moved$sign * shown[, column[p]]
  }
  array(draws, dim(fit$draws))
}

# For each factor, draws of what tells it from others: its `loadings`, and its `persistence`, which
# is the sum of the weights of its own past.
factor_patterns <- function(side, model, draws) {
  parameters <- model$parameters
  lapply(seq_len(nrow(side$factors)), function(j) {
    id <- side$factors$id[j]
    own <- parameters$role == "ar" & parameters$first == id & parameters$second == id
    list(
      loadings = draws[, side$tables$loadings[, j], drop = FALSE],
      persistence = rowSums(draws[, own, drop = FALSE])
    )
  })
}

# The `rows` of the parameters, by `key` and by the ids of the `first` and `second` factor plus one.
label_lookup <- function(parameters, count) {
  places <- cbind(
    key = match(parameters$key, unique(parameters$key)), first = parameters$first + 1,
    second = parameters$second + 1
  )
  rows <- array(NA_integer_, c(max(places[, "key"]), count + 1, count + 1))
  rows[places] <- seq_len(nrow(places))
  c(as.data.frame(places), list(rows = rows))
}

# Where parameters `p` find their values, and with what sign: for one of them under each row of the
# `labels`, or for many under one row. The labels' first column stands for no factor.
relabelled <- function(lookup, p, labels) {
  sizes <- dim(lookup$rows)
  from <- labels$source[, lookup$first[p]] + sizes[2] * labels$source[, lookup$second[p]]
  list(
    row = lookup$rows[lookup$key[p] + sizes[1] * from],
    sign = labels$signs[, lookup$first[p]] * labels$signs[, lookup$second[p]]
  )
}

# Whether a relabelling leaves all priors, fixed values and dynamics as they are.
is_symmetry <- function(model, lookup, source, signs) {
  parameters <- model$parameters
  moved <- relabelled(
    lookup, seq_len(nrow(parameters)), list(source = t(c(0, source)), signs = t(c(1, signs)))
  )
  centre <- ifelse(is_free(parameters), parameters$a, parameters$value)
  columns <- c("type", "period", "order", "initial_mean", "initial_sd")
  factors <- do.call(rbind, lapply(model$sides, function(side) side$factors[columns]))
  swapped <- take_rows(factors, source)
  swapped$initial_mean <- swapped$initial_mean * signs
  same <- function(x, y) isTRUE(all(x == y | (is.na(x) & is.na(y))))
  !anyNA(moved$row) && all(mapply(same, factors, swapped)) &&
    same(parameters$family, parameters$family[moved$row]) &&
    same(parameters$b, parameters$b[moved$row]) && same(centre, moved$sign * centre[moved$row])
}

# Sets of factors that can trade places, as matrices of ids with a column for each. Factors that a
# diagonal coupling pairs share a column, as they can only move together.
exchangeable_classes <- function(model, lookup) {
  count <- sum(factor_counts(model))
  pairs <- unique(model$parameters[model$parameters$role == "coupling", c("first", "second")])
  if (anyDuplicated(pairs$first) || anyDuplicated(pairs$second)) pairs <- pairs[0, ]
  units <- c(Map(c, pairs$first, pairs$second), setdiff(seq_len(count), unlist(pairs)))
  classes <- list()
  for (unit in units) {
    alike <- Position(x = classes, nomatch = length(classes) + 1, function(class) {
      nrow(class) == length(unit) && is_symmetry(
        model, lookup, replace(seq_len(count), c(class[, 1], unit), c(unit, class[, 1])),
        rep(1, count)
      )
    })
    classes[[alike]] <- cbind(classes[alike][[1]], unit, deparse.level = 0)
  }
  classes
}

# Relabels as Stephens (2000) does: each draw's factors are matched to the means of the matched
# draws, in turn with updates of those means. The largest come first, and each is positive on
# average. Gives `source` and `signs` for the ids of `class`, row after row.
align_class <- function(patterns, class, flippable) {
  members <- lapply(seq_len(nrow(class)), function(m) {
    own <- patterns[class[m, ]]
    list(
      ids = class[m, ], flippable = flippable[class[m, 1]], loadings = lapply(own, `[[`, 1),
      persistence = do.call(cbind, lapply(own, `[[`, 2))
    )
  })
  last <- nrow(members[[1]]$persistence)
  references <- lapply(members, function(member) {
    loadings <- do.call(cbind, lapply(member$loadings, function(own) own[last, ]))
    list(loadings = loadings, persistence = member$persistence[last, ])
  })
  for (round in 1:5) {
    matches <- Map(match_to_reference, members, references)
    chosen <- assign_labels(Reduce(`+`, lapply(matches, `[[`, "closeness")))
    cells <- cbind(c(row(chosen)), c(col(chosen)), c(chosen))
    signs <- lapply(matches, function(own) own$signs[cells])
    references <- Map(aligned_means, members, signs, MoreArgs = list(chosen = chosen))
    first <- references[[1]]
    largest <- order(-colSums(first$loadings^2) / (1 - pmin(abs(first$persistence), 0.97)^2))
    references <- lapply(references, function(own) {
      list(loadings = own$loadings[, largest, drop = FALSE], persistence = own$persistence[largest])
    })
  }
  list(
    source = unlist(lapply(members, function(member) member$ids[chosen])), signs = unlist(signs)
  )
}

# Draws by labels by factors: the better of the `signs`, and with it minus the squared distance. In
# that, a difference of one in persistence counts as twice a typical factor's loadings.
match_to_reference <- function(member, reference) {
  squares <- colSums(reference$loadings^2)
  shape <- c(nrow(member$persistence), length(squares), length(squares))
  products <- array(unlist(lapply(member$loadings, `%*%`, reference$loadings)), shape)
  signs <- 1 - 2 * (member$flippable & products < 0)
  rest <- lapply(seq_along(squares), function(j) {
    outer(rowSums(member$loadings[[j]]^2), squares, "+") / mean(squares) +
      4 * outer(member$persistence[, j], reference$persistence, "-")^2
  })
  list(signs = signs, closeness = 2 * signs * products / mean(squares) - unlist(rest))
}

aligned_means <- function(member, signs, chosen) {
  sums <- Map(member$loadings, seq_len(ncol(chosen)), f = function(own, k) {
    crossprod(own, signs * (chosen == k))
  })
  means <- Reduce(`+`, sums) / nrow(chosen)
  list(
    loadings = sweep(means, 2, 1 - 2 * (member$flippable & colSums(means) < 0), "*"),
    persistence = colMeans(array(member$persistence[cbind(c(row(chosen)), c(chosen))], dim(chosen)))
  )
}

# For each draw and label, a factor. The closest pair goes first, and so on. Two labels then trade
# their factors wherever that brings them closer.
assign_labels <- function(closeness) {
  count <- dim(closeness)[2]
  draws <- seq_len(nrow(closeness))
  chosen <- matrix(0, length(draws), count)
  left <- matrix(closeness, length(draws))
  others <- rep(seq_len(count) - 1, each = length(draws))
  for (k in seq_len(count)) {
    best <- max.col(left, "first") - 1
    label <- best %% count
    factor <- best %/% count
    chosen[cbind(draws, label + 1)] <- factor + 1
    left[draws + length(draws) * c(label + count * others, others + count * factor)] <- -Inf
  }
  at <- function(label, holder) closeness[cbind(draws, label, chosen[, holder])]
  pairs <- which(upper.tri(diag(count)), arr.ind = TRUE)
  for (k in rep(seq_len(nrow(pairs)), 2)) {
    a <- pairs[k, 1]
    b <- pairs[k, 2]
    better <- at(a, b) + at(b, a) > at(a, a) + at(b, b)
    chosen[better, c(a, b)] <- chosen[better, c(b, a)]
  }
  chosen
}
