# lavaan's polychoric correlations and thresholds, and psych's lsat6.
source("tests/reference/common.R")
suppressMessages(library(lavaan))

case <- function(name, x, keep = TRUE) {
  x <- as.data.frame(x)
  fit <- function(output) {
    suppressWarnings(lavCor(x, ordered = names(x), missing = "pairwise", output = output))
  }
  rows <- apply(x, 1, function(row) paste(ifelse(is.na(row), ".", row), collapse = ""))
  list(data = name, rows = if (keep) paste(rows, collapse = " ") else "",
       cor = unname(unclass(fit("cor"))), thresholds = unname(unclass(fit("th"))))
}

set.seed(1)
made <- function(n, cuts, loadings) {
  z <- outer(rnorm(n), loadings) + sweep(matrix(rnorm(n * length(cuts)), n), 2, sqrt(1 - loadings^2), "*")
  sapply(seq_along(cuts), function(j) findInterval(z[, j], cuts[[j]]))
}
cuts <- list(0.3, c(-1, 0.5), c(-1.2, -0.4, 0.4, 1.2), c(0.2, 0.8, 1.3, 1.9), seq(-2, 2, length = 9))
loadings <- c(0.8, -0.7, 0.6, 0.75, -0.5)
gaps <- made(600, cuts, loadings)
gaps[runif(length(gaps)) < 0.15] <- NA

record("ratings", list(
  case("bfi", read.csv("data/bfi.csv")[, paste0(rep(c("A", "C", "E", "N", "O"), each = 5), 1:5)], FALSE),
  case("lsat6", psych::lsat6),
  case("binary", made(500, list(-1, -0.5, 0, 0.5, 1), loadings)),
  case("mixed", made(500, cuts, loadings)),
  case("gaps", gaps),
  case("strong", made(400, cuts[c(3, 3, 5)], c(0.99, -0.98, 0.99))),
  case("empty_cell", cbind(rep(c(0, 0, 1), c(50, 20, 30)), rep(c(0, 1, 1), c(50, 20, 30))))
), c("lavaan", "psych"))
