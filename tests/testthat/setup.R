# Test files run side by side, where more threads would only compete. Tests of threads ask for them.
withr::local_options(stfactor.cores = 1, .local_envir = testthat::teardown_env())
