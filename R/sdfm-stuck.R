# Series that a factor model can fit exactly: a stuck monitor, or one series under two ids. Their
# noise variances would go to zero, and take the pooled spread, and so every new place, with them.

# Values at which to hold the noise variances of such series, unless `fixed` has them.
stuck_noise <- function(data, fixed) {
  spread <- variable_spreads(data)
  held <- lapply(seq_along(data$variables), function(v) {
    readings <- data$readings[data$readings$variable == v & !is_censored(data), ]
    ids <- data$sites[[1]][stuck_sites(readings)]
    names <- parameter_name("noise_var", data$variables[v], ids)
    open <- !names %in% names(fixed)
    if (any(open)) {
      caution(
        "The readings of {.code {data$variables[v]}} at {site_listing(ids[open])} never change, or
         repeat another site's.",
        i = "Their noise can't be estimated, so it is held at a twentieth of the variable's
             variance. Remove such series if they are faulty."
      )
    }
    stats::setNames(rep(spread[v]^2 / 20, sum(open)), names[open])
  })
  unlist(held)
}

# A few equal readings can be chance.
stuck_sites <- function(readings, least = 6) {
  sites <- sort(unique(readings$site))
  table <- series_table(readings, readings$value, sites)
  stuck <- vapply(seq_along(sites), FUN.VALUE = NA, function(s) {
    seen <- which(!is.na(table[, s]))
    own <- table[seen, s]
    # The first readings rule out nearly all other sites.
    first <- utils::head(seq_along(seen), 20)
    alike <- colSums(table[seen[first], , drop = FALSE] != own[first], na.rm = TRUE) == 0
    same <- table[seen, setdiff(which(alike), s), drop = FALSE] == own
    twins <- colSums(same, na.rm = TRUE) >= least & colSums(!same, na.rm = TRUE) == 0
    any(twins) || (length(own) >= least && all(own == own[1]))
  })
  sites[stuck]
}
