# gstat's fit, leave-one-out validation and kriging of sites.csv. Usage: map_speed.R CELLS_ALONG_A_SIDE
# It prints the CPU seconds that they took, and the RMSE.
suppressMessages({ library(gstat); library(sp) })
sites <- read.csv("sites.csv")
coordinates(sites) <- ~ x + y
count <- as.integer(commandArgs(trailingOnly = TRUE)[1])
centres <- (seq_len(count) - 0.5) * 5000 / count
cells <- SpatialPixels(SpatialPoints(expand.grid(x = centres, y = centres)))
seconds <- system.time({
  model <- fit.variogram(variogram(a ~ 1, sites), vgm(c("Sph", "Exp")))
  validation <- krige.cv(a ~ 1, sites, model, verbose = FALSE)
  krige(a ~ 1, sites, cells, model, debug.level = 0)
})
cat(sprintf("\n[%f, %f]\n", seconds[["user.self"]] + seconds[["sys.self"]], sqrt(mean(validation$residual^2))))
