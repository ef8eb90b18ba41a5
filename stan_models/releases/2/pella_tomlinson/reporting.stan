// What is reported besides; none of it bears on the fit.
vector[n_years] depletion = N ./ capacity;
real depletion_min = min(head(depletion, future_start));
real process_variance = square(process_sd);
int within_priors = (N_min >= min_population) * (log_N_target == log_N_inside);
real solver_miss = largest_miss(N, removals, capacity, log_shock, r, shape, depensation);
int is_solved = solver_miss < 1e-6 + 0.01 * process_sd;

vector[n_levels] growth_per_animal = levels;
if (n_levels > 0) {
  vector[n_levels] numbers = K * fmax(levels, 1e-9);
  growth_per_animal = next_numbers(numbers, rep_vector(0, n_levels), rep_vector(K, n_levels), r,
                                   shape, depensation) ./ numbers - 1;
}
vector[n_levels] net_growth = levels .* growth_per_animal; // as a share of K

vector[n_series] index_sd;
vector[1 + n_series] nll;
nll[1] = -sum(abundance_weight .* abundance_log_lik);
for (s in 1:n_series) {
  int first = series_first[s];
  int last = series_last[s];
  index_sd[s] = sqrt(mean(square(index_sigma[first:last])));
  nll[1 + s] = -dot_product(index_weight[first:last], index_log_lik[first:last]);
}

// Where surveys are correlated, the residuals that the checks test.
vector[n_abundance * abundance_correlated] abundance_residual;
vector[n_index * index_correlated] index_residual;
if (abundance_correlated) {
  abundance_residual = standardised(
      log(abundance ./ abundance_expected), abundance_sigma, abundance_covariance, 1);
}
if (index_correlated) {
  index_residual = standardised(
      log(index_value ./ index_expected), index_sigma, index_covariance, 1);
}
