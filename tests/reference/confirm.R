# lavaan's confirmatory fits. Holzinger and Swineford's table is not shipped: only the answers are.
source("tests/reference/common.R")
suppressMessages(library(lavaan))

bfi <- read.csv("data/bfi.csv")[1:900, ]
tables <- list(hs1939 = HolzingerSwineford1939, bfi = bfi, attitude = read.csv("data/attitude.csv"))
tables$binary <- as.data.frame(lapply(bfi[grep("^[CN][1-5]", names(bfi))], function(x) 1 * (x > 3)))

hs <- "visual =~ x1 + x2 + x3\ntextual =~ x4 + x5 + x6\nspeed =~ x7 + x8 + x9"
scales <- function(names) paste(sapply(names, function(s) paste0(s, " =~ ", paste0(s, 1:5, collapse = " + "))), collapse = "\n")
two <- scales(c("C", "N"))
three <- paste("A =~ A2 + A3 + A4 + A5", scales("C"), "E =~ E3 + E4 + E5 + E1", sep = "\n")
case <- function(table, model, ...) list(table = table, model = model, options = list(...))
models <- list(
  hs = case("hs1939", hs),
  hs_std = case("hs1939", paste0(hs, " + x1\nx7 ~~ x8"), std.lv = TRUE),
  hs_scalar = case("hs1939", hs, group = "school", group.equal = c("loadings", "intercepts")),
  one = case("attitude", "f =~ rating + complaints + privileges + learning + raises"),
  two = case("bfi", two),
  four = case("bfi", scales(c("A", "C", "E", "N")), std.lv = TRUE),
  residuals = case("bfi", paste(two, "N1 ~~ N2; C5 ~~ N4", "C =~ N4 # a cross-loading", sep = "\n")),
  fixed = case("bfi", "C =~ NA*C1 + C2 + C3 +\n -1*C4\nN =~ N1 + 0.9*N2 + N3\nC ~~ 0.5*C + 0*N\nN3 ~~ 1.2*N3"),
  tied = case("bfi", "N =~ N1 + a*N2 + a*N3 + b*N4 + b*N5\nC =~ m*C1 + m*C2 + C3\nN4 ~~ v*N4\nN5 ~~ v*N5"),
  second = case("bfi", paste(three, "O =~ O1 + O2 + O3 + O5\nG =~ A + C + E + O", sep = "\n")),
  bifactor = case("bfi", "G =~ A2 + A3 + A4 + A5 + E1 + E2 + E3 + E4 + E5 + C1 + C2 + C3\nA =~ A2 + A3 + A4 + A5\nC =~ C1 + C2 + C3\nG ~~ 0*A + 0*C\nA ~~ 0*C", std.lv = TRUE),
  configural = case("bfi", two, group = "gender"),
  metric = case("bfi", two, group = "gender", group.equal = "loadings", std.lv = TRUE),
  scalar = case("bfi", two, group = "gender", group.equal = c("loadings", "intercepts")),
  partial = case("bfi", two, group = "gender", group.equal = c("loadings", "intercepts", "residuals"), group.partial = "N5 ~ 1"),
  by_group = case("bfi", "N =~ N1 + c(a, a)*N2 + c(1, NA)*N3 + N4 + N5", group = "gender"),
  ordered = case("bfi", two, ordered = TRUE),
  ordered_second = case("bfi", paste(three, "G =~ A + C + E\nC4 ~~ C5", sep = "\n"), ordered = TRUE),
  binary = case("binary", two, ordered = TRUE, std.lv = TRUE),
  ordered_configural = case("bfi", scales("N"), ordered = TRUE, group = "gender"),
  ordered_metric = case("bfi", scales("N"), ordered = TRUE, group = "gender", group.equal = "loadings"),
  ordered_scalar = case("bfi", scales("N"), ordered = TRUE, group = "gender", group.equal = c("loadings", "thresholds"))
)

fits <- lapply(models, function(m) do.call("cfa", c(list(m$model, tables[[m$table]]), m$options)))
cases <- Map(function(m, fit) {
  wanted <- c("chisq", "df", "pvalue", "cfi", "tli", "rmsea", "rmsea.ci.lower", "rmsea.ci.upper")
  if (isTRUE(m$options$ordered)) wanted <- paste0(wanted, ".scaled")
  found <- parameterEstimates(fit, standardized = TRUE)
  found$std.se <- standardizedSolution(fit)$se
  indices <- head(modindices(fit, sort. = TRUE), 25)
  columns <- function(x, names) lapply(x[intersect(names, names(x))], function(v) if (is.double(v)) signif(v, 7) else v)
  c(m, list(
    measures = unname(c(fitMeasures(fit, wanted), fitMeasures(fit, "srmr"))),
    parameters = columns(found, c("lhs", "op", "rhs", "group", "est", "se", "std.all", "std.se")),
    indices = columns(indices, c("lhs", "op", "rhs", "group", "mi", "epc"))
  ))
}, models, fits)

difference <- function(a, b) unlist(lavTestLRT(fits[[a]], fits[[b]])[2, c("Chisq diff", "Df diff", "Pr(>Chisq)")], use.names = FALSE)
scored <- cfa(models$residuals$model, bfi, std.lv = TRUE)
em <- cfa(two, bfi, missing = "two.stage", information = "expected")
record("confirm", list(
  fits = cases,
  anova = list(list("residuals", "two", difference("residuals", "two")), list("configural", "scalar", difference("configural", "scalar")),
               list("ordered_configural", "ordered_scalar", difference("ordered_configural", "ordered_scalar"))),
  scores = list(regression = unname(head(lavPredict(scored))), Bartlett = unname(head(lavPredict(scored, method = "Bartlett")))),
  two_stage = list(est = parameterEstimates(em)$est)
), "lavaan")
