# Does the comparison find the true number of factors, and do the checks find the faults that were
# built in, and no others?
source("validation/common.R")

families <- c("dpc", "sdfm", "receptor")
control <- mcmc_control(2, 300, 300, seed = 1, threads = 1)
found <- vapply(families, function(family) {
  mean(unlist(in_parallel(1:50, function(seed) {
    count <- 1 + seed %% 3
    table <- count_table(family, known_network(family, count, 100 + seed), 4, control = control)
    table$chosen[count]
  })))
}, 0)
print(found)

quiet <- vapply(families, function(family) {
  mean(unlist(in_parallel(1:50, function(seed) {
    length(fired(known_fit(family, known_network(family, 2, 400 + seed)))) == 0
  })))
}, 0)
print(quiet)

caught <- vapply(fault_cases, function(case) {
  mean(unlist(in_parallel(1:20, function(seed) {
    sub(".*:", "", case) %in% fired(faulty_fit(case, 500 + seed))
  })))
}, 0)
print(caught)
verdict(min(found, quiet, caught) >= 0.8, "counts and faults are found, and sound fits pass")
