# Times the base case of Mori and Butterworth (2005) in TMB: MakeADFun, nlminb and sdreport.
# Usage: Rscript adapt_vpa.R INPUT.json BUILD_DIR REPEATS
# INPUT.json holds the settled Stan data and starting values; the last line printed is JSON.
suppressPackageStartupMessages(library(TMB))

arguments <- commandArgs(trailingOnly = TRUE)
input <- jsonlite::fromJSON(arguments[1])
build <- arguments[2]
repeats <- as.integer(arguments[3])
here <- dirname(normalizePath(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))))
stan <- input$data
stopifnot(
  stan$n_stocks == 1, stan$n_M_estimated == 1, stan$n_q == 0, stan$n_slopes == 0,
  stan$slope_given == 0, stan$proportion_log_sd == 0, stan$term_weight == 1,
  stan$survey_weight == 1, stan$bayesian == 0
)

dir.create(build, showWarnings = FALSE, recursive = TRUE)
invisible(file.copy(file.path(here, "adapt_vpa.cpp"), build, overwrite = TRUE))
setwd(build)
unlink(c("adapt_vpa.o", dynlib("adapt_vpa")))
compile_seconds <- system.time(compile("adapt_vpa.cpp", flags = "-O2"))[["elapsed"]]
dyn.load(dynlib("adapt_vpa"))

assessed <- stan$cohort_source[1, ] > 0
source <- stan$cohort_source[1, assessed]
estimated <- unique(source)
data <- c(
  stan[c(
    "typical_cohort", "smoothing_precision", "sample_size", "age_proportion", "u1",
    "survey_estimate", "survey_sigma"
  )],
  lapply(
    stan[c(
      "step_of", "first_cell", "first_term", "term_block", "term_year", "term_age", "survey_year"
    )],
    function(index) index - 1L
  ),
  list(
    catch_at_age = stan$catch_at_age[1, , ],
    parameter_of = match(source, estimated) - 1L,
    years_to_central = stan$central_cohort - estimated,
    survey_row = match(stan$survey_year, stan$varying_years) - 1L,
    survey_area = match(stan$survey_area, stan$stock_areas) - 1L,
    recruitment_trend_weight = stan$recruitment_trend_weight[1, assessed],
    abundance_trend_weight = stan$abundance_trend_weight[1, ]
  )
)
start <- list(
  M = input$start$M_estimated,
  log_survivors = input$start$log_survivors,
  selectivity_step = input$start$selectivity_step,
  mean_log_ratio = input$start$mean_log_ratio,
  departure = matrix(0, stan$n_varying, stan$n_areas - 1)
)
bound <- function(none, M, step) {
  c(M, rep(none, length(estimated)), step, rep(none, (stan$n_varying + 1) * (stan$n_areas - 1)))
}

fit <- function() {
  model <- MakeADFun(data, start, DLL = "adapt_vpa", silent = TRUE)
  optimum <- nlminb(
    model$par, model$fn, model$gr, model$he,
    lower = bound(-Inf, stan$M_bounds[1], stan$step_lower + 1e-6),
    upper = bound(Inf, stan$M_bounds[2], stan$step_upper)
  )
  stopifnot(optimum$convergence == 0)
  list(optimum = optimum, report = sdreport(model, optimum$par))
}

fit_seconds <- numeric(repeats)
for (i in seq_len(repeats)) fit_seconds[i] <- system.time(result <- fit())[["elapsed"]]

reported <- split(unname(result$report$value), names(result$report$value))
estimates <- list(
  M = result$optimum$par[["M"]],
  recruitment_trend = reported$recruitment_trend,
  abundance_trend = reported$abundance_trend,
  "abundance[2003]" = tail(reported$abundance, 1)
)
cat(jsonlite::toJSON(
  list(
    compile_seconds = compile_seconds, fit_seconds = I(fit_seconds),
    objective = result$optimum$objective, estimates = estimates
  ),
  auto_unbox = TRUE, digits = NA
), "\n", sep = "")
