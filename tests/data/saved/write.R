# Writes the made-up table in this folder with R's haven package. Run it here: Rscript write.R
library(haven)
d <- tibble::tibble(
  stage = labelled_spss(c(3, 1, 9, 3), c(late = 3, start = 1, mid = 2, refused = 9), na_values = 9),
  scale = labelled_spss(c(1, 3, 5, -99), c(never = 1, always = 5), na_range = c(-100, -1)),
  sex = labelled_spss(c("m", "f", "x", "m"), na_values = "x"),
  score = c(1.234, 1.234567890123456e-12, NA, 4),
  town = c("Liège", "Köln", "Liège", "Gent"),
  day = as.Date(c("2020-01-01", "1969-12-31", NA, "2020-02-29"))
)
saveRDS(d, "haven.rds")
write_sav(d, "haven.zsav", compress = "zsav")
plain <- d[c("score", "town", "day")]
write_sas(plain, "haven.sas7bdat")
write_xpt(plain, "haven.xpt")
