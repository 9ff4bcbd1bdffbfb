# The number of factors, reliability, Anderson-Rubin scores, and equamax and target rotation.
suppressMessages({library(psych); library(GPArotation)})
source("tests/reference/common.R")
options(mc.cores = 1)
cases <- list()
add <- function(...) cases[[length(cases) + 1]] <<- list(...)
plain <- function(m) matrix(m, nrow(m))
quietly <- function(call) {
  capture.output(result <- suppressMessages(suppressWarnings(call)))
  result
}
items <- as.matrix(na.omit(read.csv("data/bfi.csv")[, 2:26]))

# Correlations from Thurstone and Thurstone (1941) by way of Bechtoldt (1961), Harman (1976), and
# Holzinger and Swineford (1939); of the LSAT's section 6 (Bock and Lieberman, 1970); and of bfi.
matrices <- list(
  Thurstone = list(Thurstone, 213), Harman74 = list(Harman74.cor$cov, 145),
  Holzinger = list(cor(lavaan::HolzingerSwineford1939[paste0("x", 1:9)]), 301),
  lsat6 = list(cor(lsat6), 1000), bfi = list(cor(items), nrow(items))
)
for (name in names(matrices)) {
  r <- matrices[[name]][[1]]; n <- matrices[[name]][[2]]
  set.seed(1)
  pa <- quietly(fa.parallel(r, n.obs = n, n.iter = 100, plot = FALSE))
  most <- if (ncol(r) > 20) 9 else if (ncol(r) > 5) 4 else 2
  vss <- quietly(VSS(r, n = most, n.obs = n, fm = "mle", rotate = "none", plot = FALSE))
  limits <- unname(apply(pa$values, 2, quantile, 0.95))
  add(kind = "count", data = name, matrix = plain(r), n_obs = n, components = pa$ncomp, common = pa$nfact,
      common_values = pa$fa.values, noise = limits[1:ncol(r)], common_noise = limits[ncol(r) + 1:ncol(r)],
      MAP = I(vss$map), BIC = I(vss$vss.stats$BIC))
}

scales <- list(c("-A1", "A2", "A3", "A4", "A5"), c("C1", "C2", "C3", "-C4", "-C5"),
               c("-E1", "-E2", "E3", "E4", "E5"), paste0("N", 1:5), c("O1", "-O2", "O3", "O4", "-O5"))
for (keyed in scales) {
  names <- sub("-", "", keyed); signs <- ifelse(names == keyed, 1, -1)
  x <- sweep(items[, names], 2, signs, "*")
  a <- quietly(alpha(x))$total
  add(kind = "reliability", data = substr(names[1], 1, 1), items = names, signs = signs,
      alpha = a$std.alpha, raw_alpha = a$raw_alpha,
      omega = quietly(omega(x, nfactors = 1, plot = FALSE))$omega.tot)
}

for (name in c("attitude", "milk")) for (k in 2:3) {
  x <- shipped(name)
  # Principal components, which both programs get to the last digit.
  e <- eigen(cor(x)); a <- e$vectors[, 1:k] %*% diag(sqrt(e$values[1:k]))
  add(kind = "equamax", data = name, factors = k, loadings = plain(equamax(a)$loadings))
  simple <- plain(stats::varimax(a)$loadings)
  for (rotation in c("varimax", "oblimin")) {
    turned <- if (rotation == "varimax") simple else plain(oblimin(a)$loadings)
    phi <- if (rotation == "oblimin") oblimin(a)$Phi
    s <- factor.scores(x, turned, Phi = phi, method = "Anderson")
    add(kind = "scores", data = name, factors = k, rotation = rotation, loadings = turned,
        first_scores = plain(s$scores[1:3, ]))
  }
  # Targets in another order, and with other signs, than any rotation would give.
  full <- round(simple[, k:1] %*% diag(rep(c(-1, 1), length.out = k)), 1)
  partial <- ifelse(apply(abs(full), 2, rank, ties.method = "first") <= 3, 0, NA)
  mixed <- ifelse(abs(full) > 0.8, full, partial)
  set.seed(1)
  starts <- c(list(diag(k)), replicate(10, Random.Start(k), simplify = FALSE))
  # The search stays among the rotations of its start's determinant, so try the mirror images too.
  starts <- c(starts, lapply(starts, function(start) start %*% diag(c(-1, rep(1, k - 1)))))
  for (shape in c("full", "partial", "mixed")) for (oblique in c(FALSE, TRUE)) {
    target <- get(shape)
    run <- function(start) quietly(
      if (shape == "full") (if (oblique) targetQ else targetT)(a, start, Target = target)
      else (if (oblique) pstQ else pstT)(a, start, W = 1 * !is.na(target), Target = ifelse(is.na(target), 0, target)))
    runs <- lapply(starts, run)
    best <- runs[[which.min(sapply(runs, function(r) sum((r$loadings - target)^2, na.rm = TRUE)))]]
    add(kind = "target", data = name, factors = k, method = shape, rotation = if (oblique) "oblique" else "orthogonal",
        target = ifelse(is.na(target), 99, target), loadings = plain(best$loadings),
        Phi = if (oblique) plain(best$Phi) else diag(k))
  }
}
record("survey", cases, c("psych", "GPArotation", "lavaan"))
