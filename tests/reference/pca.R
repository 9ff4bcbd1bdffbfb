# rrcov's principal components. A deterministic call is run once, and a search with ten seeds.
source("tests/reference/common.R")
suppressMessages(library(rrcov))
options(warn = -1, mc_doScale_quiet = TRUE)

made_up <- function(n, p, bad, draw = rnorm) {
  x <- matrix(draw(n * 3), n) %*% (c(5, 3, 2) * matrix(rnorm(3 * p), 3)) + matrix(rnorm(n * p), n)
  x[1:bad, ] <- x[1:bad, ] + rep(8 * rnorm(p), each = bad)
  round(x + 10, 2)
}
set.seed(1)
own <- list(tall = made_up(120, 14, 12, rexp), wide = made_up(21, 30, 3), wider = made_up(30, 90, 4))
names <- c("hbk", "milk", "bushfire", "aircraft", "attitude", "banknote")
tables <- c(sapply(names, shipped, simplify = FALSE), own)

fixed <- c(
  "PcaClassic(x)", "PcaClassic(x, k=0)", "PcaClassic(x, k=2, scale=TRUE)",
  "PcaClassic(x, k=2, scale=mad, crit.pca.distances=0.99)",
  "PcaCov(x, k=0, cov.control=CovControlOgk())", "PcaCov(x, k=2, cov.control=CovControlOgk(), scale=TRUE)",
  "PcaCov(x, k=2, cov.control=NULL)",
  "PcaLocantore(x, k=2)", "PcaLocantore(x, k=0, scale=TRUE)",
  "PcaGrid(x, k=2)", "PcaGrid(x, k=2, method='qn')", "PcaGrid(x, k=2, method='sd', maxiter=4, splitcircle=10)",
  "PcaProj(x, k=2)", "PcaProj(x, k=2, method='qn')", "PcaProj(x, k=2, update=FALSE)"
)
searches <- c(
  "PcaCov(x, k=2)", "PcaHubert(x)", "PcaHubert(x, k=2, mcd=FALSE)", "PcaHubert(x, k=2, alpha=0.6, scale=mad)",
  "PcaHubert(x, k=2, skew=TRUE, mcd=FALSE)", "PcaProj(x, k=2, CalcMethod='sphere')",
  "PcaProj(x, k=2, CalcMethod='lincomb')"
)

brief <- function(fit) {
  list(
    loadings = unname(unclass(fit@loadings)), eigenvalues = I(unname(fit@eigenvalues)),
    outliers = I(unname(which(!fit@flag)) - 1), quan = getQuan(fit)
  )
}
whole <- function(fit) {
  c(brief(fit), list(
    center = unname(fit@center), scale = unname(fit@scale), eig0 = I(as.numeric(fit@eig0)),
    scores = unname(fit@scores[1:4, , drop = FALSE]), sd = unname(fit@sd), od = unname(fit@od),
    cutoff_sd = fit@cutoff.sd, cutoff_od = fit@cutoff.od, importance = unname(summary(fit)@importance)
  ))
}
rounded <- function(fit, digits) rapply(fit, function(v) signif(v, digits), how = "replace")

cases <- list()
for (name in names(tables)) for (call in c(fixed, searches)) {
  x <- tables[[name]]
  if (ncol(x) > nrow(x) && startsWith(call, "PcaCov")) next
  run <- function(seed) { set.seed(seed); eval(parse(text = call)) }
  found <- tryCatch(
    if (call %in% fixed) list(kind = "fixed", fit = rounded(whole(run(1)), 8))
    else list(kind = "search", fits = lapply(1:10, function(seed) rounded(brief(run(seed)), 4))),
    error = function(e) list(kind = "r_error")
  )
  cases[[length(cases) + 1]] <- c(list(data = name, call = call), found)
}
skews <- list(own$tall[1:99, 1], -own$tall[1:50, 2], round(own$tall[1:61, 3] / 5))
record("pca", c(
  cases,
  lapply(names(own), function(name) list(kind = "table", data = name, x = own[[name]])),
  lapply(skews, function(x) list(kind = "medcouple", x = x, value = mc(x)))
), c("rrcov", "robustbase", "pcaPP"))
