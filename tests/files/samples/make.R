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
