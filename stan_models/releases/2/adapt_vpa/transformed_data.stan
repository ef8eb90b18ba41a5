// Positions in flattened arrays, and other bookkeeping.
int n_cohorts = n_earlier + n_years;
int n_living = n_ages - 1 + n_years; // cohorts alive in some catch year
int n_M = n_M_estimated + n_M_given;
int n_components = n_series + n_blocks + 3;
vector[n_cohorts] cohort_number = linspaced_vector(n_cohorts, 1, n_cohorts);

// The stock-recruit curves, over the cohorts' years and the projection's.
int n_projected = n_future + (n_future > 0);
vector[n_cohorts + n_projected] all_years
    = linspaced_vector(n_cohorts + n_projected, 1, n_cohorts + n_projected);
array[joint * (n_cohorts + n_projected)] int born;
for (c in 1:size(born)) {
  born[c] = max(c - recruitment_lag, 1);
}
array[joint * (n_cohorts - change_year[1])] int born_later; // of those after the equilibrium
matrix[joint * n_ages, joint * n_ages] is_younger;
if (joint) {
  born_later = born[(change_year[1] + 1):n_cohorts];
  is_younger = younger_ages(n_ages);
}

// Positions of the surveys in flattened arrays.
array[n_surveys] int survey_in_areas;
matrix[n_series, n_surveys] in_series = rep_matrix(0, n_series, n_surveys);
matrix[n_stocks, n_surveys] fitted_to_stock = rep_matrix(0, n_stocks, n_surveys);
for (i in 1:n_surveys) {
  survey_in_areas[i] = (survey_area[i] - 1) * n_years + survey_year[i];
  in_series[survey_series[i], i] = survey_weight[i] > 0;
  for (s in 1:n_stocks) {
    for (k in 1:n_stock_areas[s]) {
      fitted_to_stock[s, i] += stock_areas[s, k] == survey_area[i] && survey_weight[i] > 0;
    }
  }
}

// Effective numbers at age, with a column for each sample.
matrix[n_blocks, n_samples] in_block = rep_matrix(0, n_blocks, n_samples);
for (i in 1:n_samples) {
  in_block[sample_block[i], i] = 1;
}
matrix[n_groups, n_samples] aged
    = by_sample(sample_size[cell_sample] .* age_proportion, cell_in_place, n_samples);
vector[n_samples] log_coefficient = log_multinomial_coefficients(aged);

// A weight acts as a change of variance.
vector[n_surveys] weighted_survey_sigma = survey_sigma;
vector[n_genetics] weighted_genetic_sd = genetic_sd;
vector[n_genetics] genetic_fitted;
for (i in 1:n_surveys) {
  weighted_survey_sigma[i] /= survey_weight[i] > 0 ? sqrt(survey_weight[i]) : 1;
}
for (i in 1:n_genetics) {
  genetic_fitted[i] = genetic_weight[i] > 0;
  weighted_genetic_sd[i] /= genetic_weight[i] > 0 ? sqrt(genetic_weight[i]) : 1;
}

// nll is measured from a perfect fit under the papers' errors. These are constants, so that they
// cannot cancel a term that depends on a parameter of another error.
vector[n_surveys] surveys_perfect = -log(sqrt(2 * pi()) * weighted_survey_sigma);
vector[n_genetics] genetics_perfect = -log(sqrt(2 * pi()) * weighted_genetic_sd);
vector[n_samples] ages_perfect = log_coefficient + columns_dot_product(
    aged, log(by_sample(age_proportion + 1e-100, cell_in_place, n_samples)))';
