# Rscript speed.R FILE N P CASE SECONDS: the seconds and objective of each run, then the extra peak
# memory. The number of runs follows the rule in contender.py.
arguments <- commandArgs(TRUE)
ordinal <- arguments[4] == "polychoric"
suppressMessages(if (ordinal) library(lavaan) else library(rrcov))
n <- as.integer(arguments[2]); p <- as.integer(arguments[3])
x <- readBin(arguments[1], "double", n * p); dim(x) <- c(n, p)
if (ordinal) x <- as.data.frame(replace(x, is.nan(x), NA))

factor_analysis <- function(x) {  # what FaCov does; robustfa itself is not in Debian
  fit <- CovMcd(x)
  loadings <- factanal(covmat = fit@cov, factors = 3, n.obs = n)$loadings
  scale(x, fit@center, sqrt(diag(fit@cov))) %*% solve(cov2cor(fit@cov), loadings)
  fit
}
estimate <- switch(arguments[4],
  mcd = CovMcd, detmcd = function(x) CovMcd(x, nsamp = "deterministic"), ogk = CovOgk, mve = CovMve,
  m = CovMest, mm = CovMMest, sde = CovSde, mrcd = CovMrcd, facov = factor_analysis,
  polychoric = function(x) lavCor(x, ordered = TRUE),
  function(x) CovSest(x, method = arguments[4]))
memory <- function(field) {
  if (!file.exists("/proc/self/status")) return(NaN)
  as.numeric(gsub("[^0-9]", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
}

invisible(if (ordinal) suppressWarnings(estimate(x[1:200, 1:3])) else CovMcd(x[1:30, 1:2]))
before <- memory("VmRSS"); spent <- 0
for (run in 1:21) {
  set.seed(run)
  started <- Sys.time(); fit <- estimate(x); seconds <- as.numeric(Sys.time() - started, units = "secs")
  spent <- spent + seconds
  if (run == 1) peak <- memory("VmHWM") - before
  cat(seconds, format(if (ordinal) NaN else c(fit@crit, NaN)[1], digits = 15), "\n")
  if (spent > (if (run < 3) 2 else as.numeric(arguments[5]))) break
}
cat(peak, "\n")
