# Quick operations on long tables.

# `table[rows, ]`, without the cost of making repeated row names unique.
take_rows <- function(table, rows) {
  take <- function(column) if (is.null(dim(column))) column[rows] else column[rows, , drop = FALSE]
  structure(lapply(table, take), class = "data.frame", row.names = .set_row_names(length(rows)))
}

# `result` with further `columns`, renamed where their names are taken.
add_columns <- function(result, columns) {
  names <- make.unique(c(names(result), names(columns)), "_")[-seq_along(result)]
  result[names] <- columns
  result
}

# The distinct `values` of `x` in order of appearance, and each element's `index` among them. Most
# show early, which spares a hash table as long as `x`.
distinct_values <- function(x) {
  keys <- if (is.object(x)) as.vector(unclass(x)) else x
  first <- which(!duplicated(utils::head(keys, 1e5)))
  index <- match(keys, keys[first])
  if (anyNA(index)) {
    late <- which(is.na(index))
    earliest <- match(keys[late], keys[late])
    fresh <- earliest == seq_along(late)
    index[late] <- length(first) + cumsum(fresh)[earliest]
    first <- c(first, late[fresh])
  }
  list(values = x[first], index = index)
}

# `f(x)`, for a function of single elements that is slow.
by_distinct <- function(x, f) {
  distinct <- distinct_values(x)
  f(distinct$values)[distinct$index]
}

most_common <- function(x) {
  unique(x)[which.max(tabulate(match(x, unique(x))))]
}

# At most `most` elements of `x`, evenly spaced.
spaced <- function(x, most) {
  x[unique(round(seq(1, length(x), length.out = min(most, length(x)))))]
}

# Numbers the distinct rows of some `columns`, in order of appearance. Complex numbers would be no
# good as keys, since R hashes all those alike whose two parts are equal.
row_groups <- function(columns, count = length(columns[[1]])) {
  groups <- rep(1L, count)
  for (column in columns) {
    found <- max(groups, 0)
    if (found == count) break
    own <- distinct_values(column)$index
    groups <- if (found == 1) own else distinct_values(groups + as.double(count) * own)$index
  }
  groups
}
