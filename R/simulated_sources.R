#' A simulated speciation network
#'
#' Two years of fine-particle species, every sixth day, at 8 made-up sites. **Nothing here was
#' measured**: the values are drawn from the model of [fit_receptor()], with four sources: dust,
#' traffic, wood smoke and sea salt. A tenth of the samples are missing.
#'
#' @param seed Whole number. Each seed gives its own network; R's generator is left as it was.
#' @return A data frame with a row for each sample: `site`, `time`, `lon`, `lat`, and the
#'   concentrations `al`, `si`, `ca`, `fe`, `k`, `ec`, `oc`, `na` and `cl`. The attribute `truth` is
#'   the matrix of profiles, species by sources.
#' @examples
#' samples <- simulated_sources()
#' head(samples)
#' attr(samples, "truth")
#' @export
simulated_sources <- function(seed = 1) {
  local_portable_seed(seed)
  profiles <- cbind(
    dust = c(al = 0.18, si = 0.5, ca = 0.14, fe = 0.12, k = 0.06, ec = 0, oc = 0, na = 0, cl = 0),
    traffic = c(0, 0, 0.03, 0.07, 0, 0.4, 0.5, 0, 0),
    smoke = c(0, 0, 0, 0, 0.06, 0.1, 0.82, 0, 0.02),
    salt = c(0, 0, 0.02, 0, 0.02, 0, 0, 0.38, 0.58)
  )
  sites <- data.frame(
    site = sprintf("SIM%02d", 1:8), lon = round(stats::runif(8, -121.5, -120), 2),
    lat = round(stats::runif(8, 37, 38.2), 2)
  )
  days <- 122
  apart <- distances(as.matrix(sites[-1]), as.matrix(sites[-1]), resolve_geometry(4326)) / 70
  field <- function(correlation) c(matrix(stats::rnorm(days * 8), days) %*% chol(correlation))
  smooth <- (1 + apart) * exp(-apart)
  scores <- cbind(field(exp(-apart)), field(exp(-apart)), field(smooth), field(smooth))
  scores[, 2] <- 0.4 * scores[, 1] + sqrt(0.84) * scores[, 2]
  signal <- t(profiles %*% (c(1.5, 2, 3, 1) + c(0.5, 0.6, 1, 0.3) * t(scores)))
  noise <- stats::rnorm(length(signal), sd = rep(0.06 * colMeans(signal), each = nrow(signal)))
  table <- take_rows(sites, rep(1:8, each = days))
  table <- cbind(
    table[1], time = as.Date("2016-01-01") + 6 * (seq_len(days) - 1), table[-1],
    signif(signal + noise, 4)
  )
  structure(take_rows(table, which(stats::runif(nrow(table)) > 0.1)), truth = profiles)
}
