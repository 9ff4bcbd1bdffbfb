# Rscript speed.R FILE N P CASE: the seconds and objective of each run, then the extra peak memory.
suppressMessages(library(rrcov))
arguments <- commandArgs(TRUE)
n <- as.integer(arguments[2]); p <- as.integer(arguments[3])
x <- readBin(arguments[1], "double", n * p); dim(x) <- c(n, p)

factor_analysis <- function(x) {  # what FaCov does; robustfa itself is not in Debian
  fit <- CovMcd(x)
  loadings <- factanal(covmat = fit@cov, factors = 3, n.obs = n)$loadings
  scale(x, fit@center, sqrt(diag(fit@cov))) %*% solve(cov2cor(fit@cov), loadings)
  fit
}
estimate <- switch(arguments[4],
  mcd = CovMcd, detmcd = function(x) CovMcd(x, nsamp = "deterministic"), ogk = CovOgk, mve = CovMve,
  m = CovMest, mm = CovMMest, sde = CovSde, mrcd = CovMrcd, facov = factor_analysis,
  function(x) CovSest(x, method = arguments[4]))
memory <- function(field) {
  if (!file.exists("/proc/self/status")) return(NaN)
  as.numeric(gsub("[^0-9]", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
}

invisible(CovMcd(x[1:30, 1:2]))
before <- memory("VmRSS"); spent <- 0; run <- 0
while (run < 3 || (spent < 3 && run < 21)) {
  run <- run + 1; set.seed(run)
  started <- Sys.time(); fit <- estimate(x); seconds <- as.numeric(Sys.time() - started, units = "secs")
  spent <- spent + seconds
  if (run == 1) peak <- memory("VmHWM") - before
  cat(seconds, format(c(fit@crit, NaN)[1], digits = 15), "\n")
}
cat(peak, "\n")
