// What is reported besides; none of it bears on the fit.
vector[n_years] depletion = N ./ capacity; // Depletion @unit share of K @scale log
real depletion_min = min(head(depletion, future_start)); // Lowest depletion @unit share of K
// ... @scale log
real process_variance = square(process_sd); // Variance of the process error
int within_priors = (N_min >= min_population) * (log_N_target == log_N_inside); // @hidden
real solver_miss = largest_miss(N, removals, capacity, log_shock, r, shape, depensation); // @hidden
int is_solved = solver_miss < 1e-6 + 0.01 * process_sd; // @hidden

vector[n_levels] growth_per_animal = levels; // Growth per animal @unit per year @range 0 inf @file
if (n_levels > 0) {
  vector[n_levels] numbers = K * fmax(levels, 1e-9);
  growth_per_animal = next_numbers(numbers, rep_vector(0, n_levels), rep_vector(K, n_levels), r,
                                   shape, depensation) ./ numbers - 1;
}
vector[n_levels] net_growth = levels .* growth_per_animal; // Net growth @unit share of K per year
// ... @range 0 inf @file

vector[n_series] index_sd; // Error of the index @unit log scale @scale log
vector[1 + n_series] nll; // Negative log-likelihood @scale none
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
