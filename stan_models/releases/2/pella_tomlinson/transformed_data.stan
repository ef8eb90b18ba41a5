real least_numbers = 1e-9 * exp(log_target_bounds[1]); // keeps logs defined if a stock collapses
int abundance_correlated = n_abundance_pairs > 0;
int index_correlated = n_index_pairs > 0;
matrix[n_abundance, n_abundance] abundance_covariance
    = from_pairs(n_abundance, abundance_pairs, abundance_pair_covariance);
matrix[n_index, n_index] index_covariance = from_pairs(n_index, index_pairs, index_pair_covariance);

// Positions in [0, additional_cv].
array[n_abundance] int abundance_extra;
array[n_index] int index_extra;
for (i in 1:n_abundance) {
  abundance_extra[i] = abundance_additional[i] + 1;
}
for (i in 1:n_index) {
  index_extra[i] = index_additional[i] + 1;
}

// How far each year, the projected ones too, is through each change of K.
int n_all_years = max(n_years, future_start + n_future);
matrix[n_all_years, n_ratios] through_change;
for (k in 1:n_ratios) {
  vector[n_all_years] since = linspaced_vector(n_all_years, 1, n_all_years) - capacity_years[k];
  through_change[:, k] = fmin(fmax(since / (capacity_years[k + 1] - capacity_years[k]), 0), 1);
}
