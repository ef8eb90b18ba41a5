// Positions in flattened arrays, and other bookkeeping.
int n_herds = 2 * n_stocks;
vector[n_ages] ages = linspaced_vector(n_ages, 0, n_ages - 1);
row_vector[n_ages] all_ages = rep_row_vector(1, n_ages); // sums a column
row_vector[n_ages] ogive = maturity';

// Each sample's counts by age group, and the component of nll that each observation adds to.
matrix[n_groups, n_samples] aged = to_matrix(aged_by_group, n_groups, n_samples);
matrix[n_components, n_samples] sample_in_nll = rep_matrix(0, n_components, n_samples);
matrix[n_components, n_surveys] survey_in_nll = rep_matrix(0, n_components, n_surveys);
array[n_samples] int sample_column; // of `numbers`
array[n_surveys] int survey_column; // the first of its year
for (i in 1:n_samples) {
  sample_column[i] = (sample_year[i] - 1) * n_herds + sample_herd[i];
  sample_in_nll[sample_component[i], i] = 1;
}
for (i in 1:n_surveys) {
  survey_column[i] = (survey_year[i] - 1) * n_herds + 1;
  survey_in_nll[survey_component[i], i] = survey_fitted[i];
}
vector[n_samples] log_coefficient = rep_vector(0, n_samples);
if (n_samples > 0) {
  log_coefficient = log_multinomial_coefficients(aged);
}
