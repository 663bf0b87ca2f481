# The pattern of `sources`, and whether it identifies the model (Jun and Park's section 2.2).

# The pattern as a logical matrix, with its rows in the order of the data's variables.
check_sources <- function(sources, data) {
  check_given(sources)
  if (is.data.frame(sources)) sources <- as.matrix(sources)
  if (!is_pattern(sources)) {
    refuse(
      sources, "sources", "a matrix of TRUE and FALSE, with species as rows and sources as columns"
    )
  }
  if (is.null(rownames(sources)) || is.null(colnames(sources)) || !all(nzchar(colnames(sources)))) {
    fail("{.arg sources} needs the species as row names, and the sources as column names.")
  }
  check_names(colnames(sources), "colnames(sources)")
  if (all(colnames(sources) %in% data$variables) && !any(rownames(sources) %in% data$variables)) {
    fail("{.arg sources} has the species as columns.", i = "Transpose it with {.fn t}.")
  }
  rows <- match_variables(data, check_names(rownames(sources), "rownames(sources)"))
  sources <- sources[order(rows), , drop = FALSE] == 1
  check_used(sources)
  sources
}

is_pattern <- function(x) {
  is.matrix(x) && length(x) > 0 && (is.logical(x) || is.numeric(x)) && all(x %in% 0:1)
}

check_used <- function(sources) {
  empty <- colnames(sources)[colSums(sources) == 0]
  if (length(empty)) fail("The source {quoted(empty)} emits nothing: its column is all FALSE.")
  empty <- rownames(sources)[rowSums(sources) == 0]
  if (length(empty)) {
    fail("No source emits {quoted(empty)}: its row is all FALSE.", i = "Leave that row out.")
  }
  if (ncol(sources) >= nrow(sources)) {
    fail(
      "{ncol(sources)} source{?s} need{?s/} more than {nrow(sources)} species.",
      i = "Otherwise they can reproduce any readings, noise included. Use fewer sources."
    )
  }
}

# `known` marks the pinned and the fixed entries. A source is identified if no mixture of the
# sources but itself has its known entries and sums to one. That holds for nearly all values, or for
# none.
check_identifiable <- function(sources, known) {
  typical <- prop.table(sources * withr::with_seed(1, stats::runif(length(sources), 0.5, 1.5)), 2)
  for (k in seq_len(ncol(sources))) {
    rank_with <- function(rows) qr(rbind(typical[rows, , drop = FALSE], 1), tol = 1e-9)$rank
    zeros <- which(known[, k])
    if (rank_with(zeros) < ncol(sources)) {
      helpful <- Filter(function(j) rank_with(c(zeros, j)) > rank_with(zeros), which(!known[, k]))
      refuse_source(sources, k, zeros, helpful, ncol(sources) - rank_with(zeros))
    }
  }
}

refuse_source <- function(sources, k, zeros, helpful, short) {
  others <- ncol(sources) - 1
  alike <- setdiff(which(colSums(sources[zeros, , drop = FALSE]) == 0), k)
  fail(
    "The source {.code {colnames(sources)[k]}} is not identified.",
    x = if (length(zeros) < others) {
      "It has {length(zeros)} pinned zero{?s}, and among {others + 1} sources each needs
       at least {others}."
    } else if (length(alike)) {
      "All of its zeros are zeros of {quoted(colnames(sources)[alike])} too, so the two can mix."
    } else {
      "Its zeros are in species that don't tell the other sources apart (the rank condition)."
    },
    i = if (length(helpful)) {
      "Pin {short} more species that it does not emit, from {quoted(rownames(sources)[helpful])}."
    } else {
      "Some sources emit too few species to differ. Add species, or use fewer sources."
    }
  )
}

# Without space, there is nothing to learn from but the species' means and covariances.
check_degrees_of_freedom <- function(model) {
  species <- nrow(model$sources)
  unknown <- sum(is_free(with_fixed_df(model$parameters))) - model$constraints
  if (!model$spatial && unknown > species * (species + 3) / 2) {
    fail(
      "The model has {unknown} unknowns, but {species} species have only
       {species * (species + 3) / 2} means and covariances.",
      i = "Pin more zeros, add species, or use fewer sources."
    )
  }
}

# The rank condition at the estimate, on loadings in units of their species' standard deviations.
check_rank_at_estimate <- function(fit) {
  model <- fit$model
  values <- c(coef(fit), 0)
  loadings <- sweep(
    receptor_profiles(model, values), 2, values[model$tables$sds], "*"
  ) / model$spread
  free <- matrix(is_free(model$parameters)[model$tables$profiles], nrow(loadings))
  for (k in which(apply(free, 2, all, na.rm = TRUE) & ncol(loadings) > 1)) {
    parts <- svd(loadings[!model$sources[, k], -k, drop = FALSE])
    if (min(parts$d) < 0.02) {
      caution(
        "At the estimate, the zeros of {.code {colnames(model$sources)[k]}} hardly identify it:
         {.code {colnames(model$sources)[-k][which.max(abs(parts$v[, ncol(parts$v)]))]}} emits
         almost none of {quoted(rownames(model$sources)[!model$sources[, k]])}, or only as
         others do.",
        i = "The two can mix, so their profiles and contributions are unreliable. Pin a species
             that only the second emits, or use fewer sources."
      )
    }
  }
}
