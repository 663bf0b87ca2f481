#' The different solutions that chains have found
#'
#' With too many or too few sources, chains can settle on different sets of them. An average of
#' those would be no solution at all. So [fit_receptor()] warns, and its fit answers from the one
#' with the highest posterior density alone. This function gives a fit for each, and
#' `plot(fit, "solutions")` sets their profiles side by side.
#'
#' Two chains have found the same solution unless, for some source, the cosine between their shares
#' of the species is below 0.9, and they differ by more than their own spread explains.
#'
#' @param fit A fit from [fit_receptor()], with log-normal contributions.
#' @return A list with a fit for each solution, the best first. Their sources all have the same
#'   names, which may suit only the first. [summary()][summary.stfactor_fit] and
#'   [as_draws()][as_draws.stfactor_fit] still take their diagnostics and draws from all chains.
#' @examples
#' samples <- simulated_sources()
#' net <- monitor_data(samples, rownames(attr(samples, "truth")))
#' fit <- fit_receptor(net, 3, control = mcmc_control(2, 30, 30, seed = 1))
#' length(source_solutions(fit))
#' @export
source_solutions <- function(fit) {
  check_fit_class(fit, "source_solutions")
  lapply(fit$solutions %||% list(NULL), function(chains) {
    fit$shown <- chains
    fit
  })
}

# The core has matched the sources. This groups the chains into `solutions`, of which one is
# `shown`.
#' @export
relabel.stfactor_apportionment <- function(fit) {
  fit[c("solutions", "shown")] <- NULL
  count <- nrow(fit$draws)
  if (count < 20) {
    return(fit)
  }
  values <- with_fixed(fit, free_draws(fit))
  shares <- apply(values, 2, function(own) {
    species_shares(receptor_profiles(fit$model, own), own[fit$model$tables$means])
  })
  chains <- split(seq_len(ncol(shares)), rep(seq_len(ncol(fit$draws)), each = count))
  by_source <- function(x) matrix(x, ncol = ncol(fit$model$sources))
  means <- lapply(chains, function(own) by_source(rowMeans(shares[, own])))
  spreads <- lapply(chains, function(own) colSums(by_source(apply(shares[, own], 1, stats::var))))
  differ <- Vectorize(function(a, b) {
    lengths <- sqrt(colSums(means[[a]]^2) * colSums(means[[b]]^2))
    cosines <- colSums(means[[a]] * means[[b]]) / lengths
    +any(cosines < 0.9 & colSums((means[[a]] - means[[b]])^2) > 2 * (spreads[[a]] + spreads[[b]]))
  })
  apart <- outer(seq_along(chains), seq_along(chains), differ)
  if (any(apart > 0)) {
    groups <- stats::cutree(stats::hclust(stats::as.dist(apart)), h = 0.5)
    heights <- vapply(fit$run$chains, function(chain) mean(chain$log_density), 0)
    fit$solutions <- unname(split(seq_along(chains), groups))[order(-tapply(heights, groups, mean))]
    fit$shown <- fit$solutions[[1]]
  }
  fit
}

format_solutions <- function(fit) {
  if (length(fit$solutions)) {
    paste0(
      "Solutions: ", length(fit$solutions), "; results are from the one of chain",
      "s"[length(fit$shown) > 1], " ", paste(fit$shown, collapse = ", ")
    )
  }
}

warn_of_solutions <- function(fit) {
  if (length(fit$solutions)) {
    caution(
      "The chains found {length(fit$solutions)} different sets of sources.",
      i = "Results are from the set with the highest density. {.fn source_solutions} has each, and
           {.code plot(fit, \"solutions\")} shows them.",
      i = "Another number of sources often settles it; see {.fn compare_factors}."
    )
  }
  fit
}
