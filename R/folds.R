# The folds of a cross-validation. Each has the readings that are `hidden` from its fit, and those
# of them that are `scored`.

# `counted` says which readings may be scored.
fold_plan <- function(fit, by, folds, span, counted) {
  folds <- check_count(folds, least = if (by == "future") 1 else 2, arg = "folds")
  if (!is.null(span)) check_count(span)
  if (by == "future") {
    return(future_folds(fit$data$readings$step, folds, span, counted))
  }
  if (by == "site" && !is.null(span)) fail("{.arg span} does not apply to {.code by = \"site\"}.")
  fold <- switch(by,
    site = site_folds(fit, folds, counted), block = block_folds(fit, folds, span, counted)
  )
  rows <- unname(split(which(counted), fold[counted]))
  if (length(rows) < 2) {
    fail(
      "Cross-validation by {by} needs readings in at least two {by}s.",
      i = if (by == "site") "Use {.code by = \"block\"}." else "Use a shorter {.arg span}."
    )
  }
  lapply(rows, function(own) list(hidden = own, scored = own))
}

# Monitors at one place go together, or each would give the other away.
site_folds <- function(fit, folds, counted) {
  data <- fit$data
  place <- row_groups(data$sites[2:3])
  open <- setdiff(
    sort(place[unique(data$readings$site[counted])]), place[data$sites[[1]] %in% named_anchors(fit)]
  )
  local_portable_seed(fit$control$seed)
  dealt <- rep_len(seq_len(folds), length(open))[sample.int(length(open))]
  dealt[match(place, open)][data$readings$site]
}

named_anchors <- function(fit) {
  if (!is.logical(fit$arguments$anchors)) as_text(unlist(fit$arguments$anchors))
}

block_folds <- function(fit, folds, span, counted) {
  step <- fit$data$readings$step - min(fit$data$readings$step[counted])
  if (is.null(span)) (step * folds) %/% (max(step[counted]) + 1) else step %/% span %% folds
}

future_folds <- function(step, folds, span, counted) {
  ends <- range(step[counted])
  span <- span %||% max((diff(ends) + 1) %/% (4 * folds), 1)
  cuts <- ends[2] - span * rev(seq_len(folds))
  if (cuts[1] <= ends[1]) {
    fail(
      "{folds} fold{?s} of {span} step{?s} would leave too little of the {diff(ends) + 1} steps to
       fit.",
      i = "Use fewer {.arg folds} or a shorter {.arg span}."
    )
  }
  plan <- lapply(cuts, function(cut) {
    scored <- counted & step > cut & step <= cut + span
    list(hidden = which(scored | step > cut + span), scored = which(scored))
  })
  Filter(function(fold) length(fold$scored) > 0, plan)
}
