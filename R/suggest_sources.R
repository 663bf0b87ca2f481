#' Propose which species each source lacks
#'
#' For data whose sources are not known yet. It finds the space that `n` profiles span, from the
#' species' means and covariances, and in it the `n` non-negative profiles that differ most. Each of
#' those lacks `n - 1` species, which are the zeros that [fit_receptor()] needs.
#'
#' The data alone can't show that these zeros are the true ones: other patterns fit about as well,
#' and give other sources. Take the result as a start, and change it to agree with what is known of
#' the local sources. It works best when each source has species that the others hardly emit.
#'
#' @param data An object made by [monitor_data()], without transforms.
#' @param n Whole number, less than the number of species: how many sources.
#' @return A logical matrix of species by sources, for the `sources` of [fit_receptor()]. Each
#'   source is named after the two species that mark it most clearly.
#' @examples
#' net <- monitor_data(simulated_sources(), c("al", "si", "ca", "fe", "k", "ec", "oc", "na", "cl"))
#' suggest_sources(net, 4)
#' @export
suggest_sources <- function(data, n) {
  check_class(data, "monitor_data", "`monitor_data()`")
  check_given(n)
  check_untransformed(data)
  if (length(data$variables) < 2) fail("Sources can't be told from one species.")
  n <- check_count(n, most = length(data$variables) - 1)
  basis <- profile_space(species_moments(data, variable_spreads(data)), n)$basis
  markers <- qr(t(basis), LAPACK = TRUE)$pivot[seq_len(n)]
  zeros <- spread_profiles(basis, lapply(seq_len(n), function(k) markers[-k]))
  sources <- vapply(zeros, function(own) !seq_len(nrow(basis)) %in% own, logical(nrow(basis)))
  loadings <- sources * pmax(vapply(zeros, profile_without, basis[, 1], basis = basis), 0)
  marks <- loadings^2 / pmax(rowSums(loadings), 1e-12)
  names <- apply(marks, 2, function(own) paste(data$variables[order(-own)[1:2]], collapse = "+"))
  dimnames(sources) <- list(data$variables, make.unique(names))
  sources[, order(apply(marks, 2, which.max)), drop = FALSE]
}

# The profile that lacks the species `zeros`, scaled to absolute values that sum to one.
profile_without <- function(zeros, basis) {
  profile <- c(basis %*% direction_without(basis, zeros))
  profile / sum(abs(profile))
}

# Exchanges single zeros while that makes the profiles span more volume, or be less negative.
spread_profiles <- function(basis, zeros) {
  merit <- function(profiles) {
    0.5 * c(determinant(crossprod(profiles))$modulus) + 40 * sum(pmin(profiles, 0))
  }
  profiles <- vapply(zeros, profile_without, basis[, 1], basis = basis)
  repeat {
    before <- merit(profiles)
    for (k in seq_along(zeros)) {
      # A species that all sources lack would have no source at all.
      open <- setdiff(seq_len(nrow(basis)), c(zeros[[k]], Reduce(intersect, zeros[-k])))
      swaps <- expand.grid(place = seq_along(zeros[[k]]), species = open)
      trials <- c(zeros[k], Map(replace, zeros[k][rep(1, nrow(swaps))], swaps$place, swaps$species))
      columns <- lapply(trials, profile_without, basis)
      best <- which.max(vapply(columns, function(own) merit(`[<-`(profiles, , k, own)), 0))
      zeros[[k]] <- trials[[best]]
      profiles[, k] <- columns[[best]]
    }
    if (!isTRUE(merit(profiles) > before + 1e-9)) {
      return(zeros)
    }
  }
}
