# Times the catch-at-age fit of run A01_1 in TMB: MakeADFun, nlminb and sdreport.
# Usage: Rscript scaa.R INPUT.json BUILD_DIR REPEATS
# INPUT.json holds the Stan data and starting values; the last line printed is JSON.
suppressPackageStartupMessages(library(TMB))

arguments <- commandArgs(trailingOnly = TRUE)
input <- jsonlite::fromJSON(arguments[1])
build <- arguments[2]
repeats <- as.integer(arguments[3])
here <- dirname(normalizePath(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))
stan <- input$data
stopifnot(stan$estimate_msyr == 0, stan$n_stocks == 1, stan$has_trend == 0, stan$n_indices == 0)
stopifnot(all(stan$age_groups %in% 0:1)) # no ageing error
stan$cell_sample <- (stan$cell_place - 1L) %/% stan$n_groups + 1L
stan$cell_group <- (stan$cell_place - 1L) %% stan$n_groups + 1L
stan$cell_count <- stan$aged_by_group[stan$cell_place]

dir.create(build, showWarnings = FALSE, recursive = TRUE)
invisible(file.copy(file.path(here, "scaa.cpp"), build, overwrite = TRUE))
setwd(build)
unlink(c("scaa.o", dynlib("scaa")))
compile_seconds <- system.time(compile("scaa.cpp", flags = "-O2"))[["elapsed"]]
dyn.load(dynlib("scaa"))

# A and z for which the sustainable catch peaks at MSYR, with mature females at MSYL.
density_dependence <- function() {
  mature_per_calf <- function(harvest) {
    survival <- exp(-stan$natural_mortality) * (1 - harvest * stan$maturity)
    n <- length(survival)
    numbers <- cumprod(c(1, survival[-n]))
    numbers[n] <- numbers[n] / (1 - survival[n])
    sum(numbers * stan$maturity)
  }
  g <- function(harvest) mature_per_calf(0) / mature_per_calf(harvest) - 1
  msyr <- stan$fixed_msyr
  elasticity <- msyr * (g(msyr + 1e-6) - g(msyr - 1e-6)) / 2e-6 / g(msyr)
  z <- uniroot(function(z) z / (stan$msyl^-z - 1) - elasticity, c(0.01, 60), tol = 1e-12)$root
  list(A = g(msyr) / (1 - stan$msyl^z), z = z)
}

held <- stan$age_groups[stan$cell_group, , drop = FALSE]
data <- c(
  stan[c(
    "catches", "natural_mortality", "maturity", "K_guess", "survey_counts", "survey_estimate",
    "survey_cv", "survey_fitted", "cell_count", "age_weight"
  )],
  lapply(
    stan[c("survey_year", "sample_year", "sample_herd", "sample_curve", "cell_sample")],
    function(index) index - 1L
  ),
  density_dependence(),
  list(
    cell_youngest = max.col(held, "first") - 1L,
    cell_oldest = max.col(held, "last") - 1L,
    log_coefficient = sum(lgamma(tapply(stan$cell_count, stan$cell_sample, sum) + 1)) -
      sum(lgamma(stan$cell_count + 1))
  )
)
start <- list(
  log_K_ratio = input$start$log_K_ratio,
  a50 = replace(stan$fixed_a50, stan$a50_curve, input$start$a50),
  log_width = log(replace(stan$fixed_width, stan$width_curve, input$start$width))
)
only <- function(curves) factor(replace(rep(NA, stan$n_curves), curves, seq_along(curves)))
bound <- function(side, K) {
  c(K, rep(stan$a50_prior[side], stan$n_a50), rep(log(stan$width_prior[side]), stan$n_width))
}

fit <- function() {
  model <- MakeADFun(
    data, start,
    map = list(a50 = only(stan$a50_curve), log_width = only(stan$width_curve)),
    DLL = "scaa", silent = TRUE
  )
  optimum <- nlminb(model$par, model$fn, model$gr, lower = bound(2, -Inf), upper = bound(3, Inf))
  # The coastal curve is a step, so the Hessian is nearly singular and sdreport may warn.
  list(optimum = optimum, report = suppressWarnings(sdreport(model, optimum$par)))
}

fit_seconds <- numeric(repeats)
for (i in seq_len(repeats)) fit_seconds[i] <- system.time(result <- fit())[["elapsed"]]

reported <- split(unname(result$report$value), names(result$report$value))
estimates <- list(
  "K[O]" = reported$K,
  "depletion[O,2012]" = tail(reported$depletion, 1),
  "a50[research OE]" = result$optimum$par[names(result$optimum$par) == "a50"][[2]],
  "width[research OE]" = reported$width[stan$width_curve[2]]
)
cat(jsonlite::toJSON(
  list(
    compile_seconds = compile_seconds, fit_seconds = I(fit_seconds),
    objective = result$optimum$objective, estimates = estimates
  ),
  auto_unbox = TRUE, digits = NA
), "\n", sep = "")
