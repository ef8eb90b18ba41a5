// What is reported besides; none of it bears on the fit.

// Series along the cohorts' years, with zeros where the assessment does not reach.
matrix[n_stocks, n_cohorts] trend_recruits; // Recruitment on its trend @unit animals @scale log
// ... @file
matrix[n_stocks, n_cohorts] adjusted_abundance; // Adjusted abundance @unit animals @scale log
matrix[n_cohorts, n_areas] area_abundance = rep_matrix(0, n_cohorts, n_areas);
// ... Abundance in the area @unit animals @scale log
// These have the years of one stock after another's: the embedded engine is slow to set up arrays
// of matrices. The second is too large to keep for every draw.
matrix[n_stocks * n_cohorts, n_areas] proportion; // Proportion of the stock in each area
// ... @scale logit
matrix[n_stocks * n_years * (1 - bayesian), n_ages] numbers_at_age; // Numbers at age @unit animals
// ... @scale log @file

// The yearly step as the simulation and the follow-up fits take it: the share that survives with
// no catch, and the animals used up for each one caught.
matrix[n_ages, n_stocks] unfished_survival; // @hidden
matrix[n_ages, n_stocks] cost_of_catch; // @hidden
matrix[n_ages, n_stocks] last_survivors; // Of the last year @hidden
real solver_miss = 0; // @hidden

vector[n_stocks] M_mean; // Natural mortality @unit per year @scale log
vector[n_stocks] recruitment_trend; // Trend in recruitment @unit per year
vector[n_stocks] abundance_trend; // Trend in abundance @unit per year
array[n_stocks] vector[n_ratios] recruitment_ratio; // @scale log
array[n_stocks] vector[n_areas] proportion_cv = rep_array(rep_vector(0, n_areas), n_stocks);
// ... CV of the yearly proportions @range 0 inf
array[n_stocks] vector[n_areas] sdsr_proportions = rep_array(rep_vector(0, n_areas), n_stocks);
// ... SDSR of the proportions @range 0 inf
vector[n_stocks] sdsr_surveys
    = sqrt(fitted_to_stock * square(log(survey_estimate ./ surveys_expected) ./ survey_sigma)
           ./ (fitted_to_stock * rep_vector(1, n_surveys))); // SDSR of the surveys @range 0 inf
real nll_indices = sum(head(nll, n_series)) + nll[n_components - 2];
// ... Negative log-likelihood of surveys and genetics @scale none
real nll_ages = sum(segment(nll, n_series + 1, n_blocks)); // Negative log-likelihood of the ages
// ... @scale none
real nll_total = sum(nll); // Total negative log-likelihood @scale none
vector[n_surveys] surveys_sigma = weighted_survey_sigma;
vector[n_genetics] genetics_sigma = weighted_genetic_sd;

for (s in 1:n_stocks) {
  int n_missing = first_cohort[s] - 1;
  int n = n_cohorts - n_missing;
  vector[n] log_recruits = log(tail(recruits[s], n))';
  vector[n_ages] M = natural_mortality[s]';
  vector[n_ages] survival = yearly_survival(0, M);
  matrix[n_years, n_ages] numbers = numbers_backwards(uncaught[s]', assessed_catch[s], M, survival);
  if (!bayesian) {
    numbers_at_age[((s - 1) * n_years + 1):(s * n_years)] = numbers;
  }
  solver_miss += largest_miss(numbers, assessed_catch[s], M);
  unfished_survival[:, s] = survival;
  cost_of_catch[:, s] = loss_per_catch(M, survival);
  last_survivors[:, s] = to_vector(survivors(last_numbers[s:s], catch_at_age[s, n_years:], M));

  M_mean[s] = dot_product(M_average, M);
  matrix[n_cohorts, n_areas] spread
      = append_row(rep_matrix(0, n_earlier, n_areas), yearly_proportion[s]);
  proportion[((s - 1) * n_cohorts + 1):(s * n_cohorts)] = spread;
  area_abundance += rep_matrix(abundance[s]', n_areas) .* spread;
  recruitment_trend[s] = dot_product(tail(recruitment_trend_weight[s], n), log_recruits);
  abundance_trend[s] = log(fmax(stock_total[s], 1e-300)) * abundance_trend_weight[s];
  recruitment_ratio[s] = recruits[s, ratio_cohort]' / recruits[s, ratio_base_cohort];

  // The recruitment trend, run backwards, stands in for the cohorts outside the assessment.
  trend_recruits[s]
      = exp(dot_product(tail(recruitment_mean_weight[s], n), log_recruits)
            + recruitment_trend[s] * (fmax(cohort_number, equilibrium_cohort)
                                      - dot_product(recruitment_mean_weight[s], cohort_number)))';
  vector[n_cohorts] all_recruits
      = append_col(head(trend_recruits[s], n_missing), tail(recruits[s], n))';
  adjusted_abundance[s] = abundance_forwards(
      all_recruits, append_row(rep_matrix(0, n_earlier, n_ages), catch_at_age[s]), M, survival)';

  // Equation 21, and the log residuals of the yearly proportions measured against it.
  for (k in 1:(n_stock_areas[s] * (n_varying[s] > 0))) {
    int area = stock_areas[s, k];
    real average = mean_proportion[s, area];
    proportion_cv[s, area]
        = proportion_log_sd > 0 ? proportion_log_sd : dirichlet_cv(average, concentration[s]);
    // Years at the mean add nothing to the sum.
    sdsr_proportions[s, area]
        = sqrt(dot_self(log(col(yearly_proportion[s], area) / average)) / n_varying[s])
          / proportion_cv[s, area];
  }
}
