# Usage: Rscript pca_speed.R TABLE.csv K CLASS... Prints each class's least processor time of five runs.
suppressMessages(library(rrcov))
options(mc_doScale_quiet = TRUE)
given <- commandArgs(TRUE)
x <- as.matrix(read.csv(given[1], header = FALSE))
for (name in given[-(1:2)]) {
  cat(min(replicate(5, sum(system.time(get(name)(x, k = as.integer(given[2])))[1:2]))), "\n")
}
