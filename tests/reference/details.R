# What cov.json leaves out: given starts, other settings, and the constants of robustbase.
suppressMessages({library(rrcov); library(robustbase)})
source("tests/reference/common.R")
set.seed(1)
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- list(...)
slots <- function(fit) list(center = fit@center, cov = fit@cov)

for (name in c("hbk", "aircraft", "banknote", "milk", "bushfire", "attitude")) {
  x <- shipped(name)
  # With one seed, these estimators start from this raw MVE. It is passed that way because
  # CovSest applies t0 and S0 to standardised data without transforming them.
  set.seed(1); mve <- CovMve(x)
  start <- list(t0 = mve@raw.center, S0 = mve@raw.cov)
  add(kind = "start", data = name, method = "m", start = start,
      fit = slots(CovMest(x, t0 = start$t0, S0 = start$S0)))
  for (method in c("bisquare", "rocke")) {
    set.seed(1)
    add(kind = "start", data = name, method = method, start = start, fit = slots(CovSest(x, method = method)))
  }
  add(kind = "setting", data = name, method = "sdet", fit = slots(CovSest(x, method = "sdet")))
  add(kind = "setting", data = name, method = "bdp25", fit = slots(CovSest(x, bdp = 0.25)))
  add(kind = "setting", data = name, method = "mm_location", fit = slots(CovMMest(x, eff.shape = FALSE, maxiter = 500)))
  add(kind = "setting", data = name, method = "equicorrelation", fit = slots(CovMrcd(x, target = "equicorrelation")))
  add(kind = "setting", data = name, method = "mrcd_rho", fit = slots(CovMrcd(x, alpha = 0.75, rho = 0.2)))
}
for (size in list(c(16, 2), c(21, 3), c(20, 4), c(17, 5))) {
  x <- round(matrix(rt(prod(size), 4), size[1]), 6)
  add(kind = "sde", x = x, fit = slots(CovSde(x, nsamp = 300000, tune = 0.999)))
}
x <- round(matrix(rnorm(20 * 30), 20) + rnorm(20), 6)
add(kind = "wide", x = x, fit = slots(CovMrcd(x)))
for (n in c(2:14, 50, 201)) {
  x <- round(rnorm(n), 6)
  add(kind = "scale", x = x, qn = Qn(x), tau = scaleTau2(x, mu.too = TRUE))
}
for (p in c(1, 2, 3, 6, 9, 25)) for (n in c(2 * p + 1, 2 * p + 3, 20 * p)) for (alpha in c(0.5, 0.6, 0.9)) {
  add(kind = "factor", n = n, p = p, alpha = alpha, raw = .MCDcnp2(p, n, alpha), reweighted = .MCDcnp2.rew(p, n, alpha))
}
x <- round(matrix(rnorm(40 * 12), 40) + 3 * rnorm(40), 6)  # needs rho above 0.1
add(kind = "wide", x = x, fit = slots(CovMrcd(x)))
record("details", cases, c("rrcov", "robustbase"))
