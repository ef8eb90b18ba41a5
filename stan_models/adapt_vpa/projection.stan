// The fit's dynamics, run on. Recruitment follows the curve of a joint fit, and otherwise stays at
// its recent geometric mean. The catch is taken by catch_by_fleets, in functions/fleets.stan.
matrix[n_future, n_stocks] projected_stock_catch;
matrix[n_projected, n_stocks] projected_stock_abundance;
matrix[n_projected, n_stocks] projected_stock_depletion;
vector[n_future] projected_catch;
vector[n_projected] projected_abundance;
vector[n_projected] projected_depletion;
if (n_future > 0) {
  matrix[n_ages, n_stocks] alive = last_survivors;
  vector[n_stocks] recent_recruits;
  matrix[n_projected, n_stocks] undepleted; // the animals at K, or else those of the last year
  matrix[n_cohorts + n_projected, n_curves] females;
  matrix[n_cohorts + n_projected, n_curves] capacity;
  array[n_fleets] matrix[n_ages, n_stocks] exposure;
  for (s in 1:n_stocks) {
    recent_recruits[s] = exp(log(fmax(recruits[s], 1e-300)) * future_recruitment_weight[s]);
    undepleted[:, s] = rep_vector(abundance[s, n_cohorts], n_projected);
    if (joint) {
      females[1:n_cohorts, s] = adult_females[s]';
      capacity[:, s] = carrying_capacity(all_years, change_year, K1[s], K2[s], K3[s], gamma[s]);
      undepleted[:, s] = animals_per_female[s] * tail(col(capacity, s), n_projected);
    }
    // A fleet's selectivity is its latest block's. At ages where none is fitted, it is its recent
    // catch over the numbers then, on the same scale.
    matrix[n_years, n_ages] numbers = numbers_backwards(
        uncaught[s]', assessed_catch[s], natural_mortality[s]', col(unfished_survival, s));
    for (f in 1:n_fleets) {
      vector[n_ages] present = (fleet_years[f] * numbers)';
      vector[n_ages] pattern = col(fleet_catch[f], s) .* present ./ (square(present) + 1e-200);
      if (fleet_block[f, s] > 0) {
        vector[n_ages] is_fitted = col(fleet_ages[f], s);
        vector[n_ages] fitted = is_fitted .* selectivity[fleet_block[f, s]]';
        real scale = dot_product(fitted, present)
                     / (dot_product(is_fitted, col(fleet_catch[f], s)) + 1e-9);
        pattern = fitted + (1 - is_fitted) .* fmin(scale * pattern, max(fitted));
      }
      exposure[f, :, s] = pattern;
    }
  }

  for (year in 1:n_projected) {
    for (s in 1:n_stocks) {
      alive[:, s] = one_year_older(fmax(col(alive, s), 0), recent_recruits[s]);
      if (joint) {
        int b = born[n_cohorts + year];
        females[n_cohorts + year, s] = dot_product(adult_female, col(alive, s));
        alive[1, s] = recruits_of(females[b:b, s], capacity[b:b, s], fecundity[s], A[s], shape)[1]
                      * recruitment_luck_rng(future_shocks * recruitment_sd);
      }
    }
    projected_stock_abundance[year] = rep_row_vector(1, n_ages) * alive;
    if (year <= n_future) {
      matrix[n_ages, n_stocks] caught
          = catch_by_fleets(alive, fleet_share * future_catch[year], exposure, cost_of_catch);
      projected_stock_catch[year] = rep_row_vector(1, n_ages) * caught;
      for (s in 1:n_stocks) {
        alive[:, s] = to_vector(survivors(alive[:, s:s]', caught[:, s:s]', natural_mortality[s]'));
      }
    }
  }
  projected_stock_depletion = projected_stock_abundance ./ undepleted;
  projected_catch = row_sums(projected_stock_catch);
  projected_abundance = row_sums(projected_stock_abundance);
  projected_depletion = projected_abundance ./ row_sums(undepleted);
}
