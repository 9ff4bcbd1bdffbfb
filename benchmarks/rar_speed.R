# Rscript rar_speed.R TABLE TRUTH K: weighted L1 alternating regressions on quantreg.
# The steps and the stopping rule are FaRar's. Prints the seconds, the RMSE and the rounds.
suppressMessages({library(quantreg); library(rrcov)})
arguments <- commandArgs(TRUE)
x <- as.matrix(read.csv(arguments[1], header = FALSE))
truth <- as.matrix(read.csv(arguments[2], header = FALSE))
k <- as.integer(arguments[3])

leverage <- function(points) { set.seed(1); pmin(1, qchisq(0.95, k) / getDistance(CovMve(points))) }
regress <- function(design, y, w) t(apply(y * w, 2, function(v) rq.fit.br(design * w, v)$coefficients))
pursue <- function(z) {
  scores <- matrix(0, nrow(z), k)
  for (j in 1:k) {
    through <- z[sample(nrow(z), min(250, nrow(z))), ]
    directions <- t(through / sqrt(rowSums(through^2)))
    best <- directions[, which.max(apply(z %*% directions, 2, mad))]
    scores[, j] <- z %*% best
    z <- z - outer(scores[, j], best)
  }
  scores
}
rar <- function() {
  center <- apply(x, 2, median); spread <- apply(x, 2, mad); z <- scale(x, center, spread)
  scores <- pursue(pmax(pmin(z, 3), -3)); w <- leverage(scores); previous <- Inf
  for (round in 1:200) {
    loadings <- regress(scores, z, w); v <- leverage(loadings)
    scores <- regress(loadings, t(z), v); w <- leverage(scores)
    value <- c(w %*% abs(z - scores %*% t(loadings)) %*% v)
    if (abs(previous - value) <= 1e-4 * value) break
    previous <- value
  }
  root <- t(chol(CovMcd(scores, alpha = 0.75)@cov))
  list(fitted = t(loadings %*% root %*% solve(root, t(scores)) * spread + center), rounds = round)
}
seconds <- sapply(1:5, function(run) system.time(fit <<- suppressWarnings(rar()))[["elapsed"]])
cat(median(seconds), sqrt(mean((fit$fitted - truth)^2)), fit$rounds, "\n")
