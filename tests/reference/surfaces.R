# GEV smooths of two variables by mgcv, on simulated data that are stored with them. Run from here.
suppressMessages({library(mgcv); library(evd); library(jsonlite)})
set.seed(1)

n <- 400
x <- runif(n); z <- runif(n); g <- factor(rep(c("a", "b"), n / 2)); noise <- rgev(n, 0, 1, 0.1)
case <- function(mean, ours, theirs, ...) {
  data <- data.frame(round(data.frame(x, z, y = mean + noise), 4), g)
  fit <- gam(list(theirs, ~1, ~1), family = gevlss(list("identity", "identity", "identity")),
             data = data, method = "REML", ...)
  fitted <- predict(fit, se.fit = TRUE)
  list(formula = ours, data = data, loc = fitted$fit[, 1], loc_se = fitted$se.fit[, 1])
}

hill <- 3 * exp(-8 * ((x - 0.4)^2 + (z - 0.6)^2)) + x
waves <- sin(2 * pi * x) * (1 + cos(2 * pi * z))
write_json(list(
  thin_plate = case(hill, "y ~ s(x, z)", y ~ s(x, z, k = 30)),
  tensor = case(hill, "y ~ s(x, z, tensor=True)", y ~ t2(x, z)),
  cyclic = case(waves, "y ~ s(x, z, k=7, tensor=True, cyclic=[1, 1])", y ~ t2(x, z, k = 7, bs = "cc"),
                knots = list(x = seq(0, 1, length = 7), z = seq(0, 1, length = 7))),
  by_group = case(ifelse(g == "a", sin(6 * x), 2 + x^2), "y ~ s(x, by=g)",
                  y ~ g + s(x, by = g, bs = "cr")),
  by_number = case(3 * z * sin(5 * x), "y ~ s(x, by=z)", y ~ s(x, by = z, bs = "cr"))
), "surfaces.json", dataframe = "columns", digits = I(5), auto_unbox = TRUE)
