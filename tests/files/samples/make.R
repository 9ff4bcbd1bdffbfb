# Writes the R data files that the tests read. Run it in this folder.
people <- data.frame(
  height = c(1.5, 1.75, NA, 1.625), weight = c(60L, 72L, 81L, NA), score = c(-1250.5, 0.25, 3, 12000),
  row.names = c("ann", "b\u00e9a", "cy", "di")
)
grouped <- cbind(people, group = factor(c("x", "y", "x", "y")), day = as.Date("2020-01-01") + 0:3)
m <- as.matrix(people)
note <- "not a table"
save(people, file = "one.rda")
save(people, grouped, note, file = "several.RData", compress = "xz")
saveRDS(people, "frame.rds")
saveRDS(m, "matrix.rds", compress = "bzip2")
write.csv(people, "write_csv.csv", fileEncoding = "UTF-8")
write.csv2(people, "write_csv2.csv", fileEncoding = "UTF-8")
write.table(people, "write_table.txt", fileEncoding = "UTF-8")
write.table(people, "write_table.tsv", sep = "\t", quote = FALSE, fileEncoding = "UTF-8")

# What else analysts keep in R files.
s <- matrix(c(4, 1.2, -0.5, 1.2, 1, 0.25, -0.5, 0.25, 2.25), 3, dimnames = rep(list(c("a", "b", "c")), 2))
saveRDS(list(cov = s, center = rep(0, 3), n.obs = 145), "cov_list.rds")
study <- list(cov = s, n.obs = 145)
save(study, note, file = "cov_list.RData")
saveRDS(unname(cov2cor(s)), "cor_matrix.rds")
grade <- function(i) ordered(c("poor", "fair", "good")[i], c("poor", "fair", "good", "superb"))
mixed <- data.frame(id = c(11L, 15L, 12L, 19L), g1 = grade(c(1, 2, 3, NA)), g2 = grade(c(3, 3, 1, 2)), g3 = grade(c(2, 1, 1, 3)))
mixed$q <- haven::labelled_spss(c(1, 97, 99, 5), c(low = 1, high = 5), na_range = c(97, 99), label = "A question")
mixed$m <- cbind(u = 1:4, v = c(2.5, 1, 0, -9))
mixed$when <- as.POSIXct("2020-01-01", tz = "UTC") + 1:4
mixed$notes <- list(1, "a", NULL, 1:3)
fit <- lm(height ~ score, people)
twice <- compiler::cmpfun(function(x) 2 * x)
save(mixed, fit, twice, file = "mixed.RData")
haven::write_sas(cbind(name = rownames(people), people), "people.sas7bdat")

# Objects that the library rdata cannot parse by itself, before the table.
others <- list(
  glm(height ~ score, gaussian, people), as.raw(1:3), as.environment("package:stats"), .BaseNamespaceEnv,
  compiler::cmpfun(function(x, ...) { y <- function(z = 2) z; switch(x, a = 1, y()) })
)
suppressWarnings(save(others, people, file = "models.RData"))
