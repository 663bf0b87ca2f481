# A fit keeps the user's formulas and functions, but must not keep the environments in which they
# were written, which can hold any amount of data.

# Copies the values of `names` out of `source`, unless base R provides them. Functions come with
# copies of what they use in turn.
detached <- function(names, source, into = new.env(parent = globalenv())) {
  for (name in setdiff(names, ls(into, all.names = TRUE))) {
    value <- get0(name, source)
    if (is.null(value) || identical(value, get0(name, baseenv()))) next
    # A function that calls itself must find its name taken.
    assign(name, value, into)
    if (is.function(value)) assign(name, detach_function(value, into), into)
  }
  into
}

detach_function <- function(f, into = new.env(parent = globalenv())) {
  home <- environment(f)
  if (is.null(home) || isNamespace(home)) {
    return(f)
  }
  f <- utils::removeSource(f)
  used <- unlist(lapply(c(formals(f), list(body(f))), all.names))
  environment(f) <- detached(setdiff(used, names(formals(f))), home, into)
  f
}

# Anything but a formula stays as it is. `columns` are the names that the data provide.
detach_formula <- function(x, columns) {
  if (inherits(x, "formula")) {
    environment(x) <- detached(setdiff(all.names(x), columns), environment(x) %||% globalenv())
  }
  x
}
