# R's half of spdep_round_trip.py: read our files, write them again, and write weights of spdep's own.
suppressMessages(library(spdep))
sites <- read.csv("sites.csv")
code <- sites$code
keep <- function(weights, name) {
  write.table(format(listw2mat(weights), digits = 17), name, quote = FALSE, row.names = FALSE, col.names = FALSE)
}
as_weights <- function(nb, values = NULL, style = "B") nb2listw(nb, values, style, zero.policy = TRUE)

gal <- read.gal("ours.gal", region.id = code)
keep(as_weights(gal), "ours.gal.matrix")
write.nb.gal(gal, "back.gal", oldstyle = FALSE, shpfile = "sites", ind = "code")

gwt <- read.gwt2nb("ours.gwt", region.id = code)
weights <- as_weights(gwt, attr(gwt, "GeoDa")$dist)
keep(weights, "ours.gwt.matrix")
write.sn2gwt(listw2sn(weights), "back.gwt", shpfile = "sites", ind = "code", useInd = TRUE)

nearest <- knn2nb(knearneigh(cbind(sites$x, sites$y), 3))
write.nb.gal(nearest, "nearest.gal")
keep(as_weights(nearest), "nearest.gal.matrix")
standardized <- as_weights(nearest, style = "W")
write.sn2gwt(listw2sn(standardized), "nearest.gwt")
keep(standardized, "nearest.gwt.matrix")
cat("spdep", format(packageVersion("spdep")), "\n")
