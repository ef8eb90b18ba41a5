// For the projection, each fleet's selectivity by age and stock: that of its latest block or,
// where it has none, its recent catch over the numbers of the same years.
array[n_fleets] matrix[n_ages, n_stocks] exposure;
for (s in 1:n_stocks) {
  for (f in 1:(n_fleets * (n_future > 0))) {
    if (fleet_block[f, s] > 0) {
      exposure[f, :, s] = selectivity[fleet_block[f, s]]';
    } else {
      vector[n_ages] present = (fleet_years[f] * numbers_backwards(
          uncaught[s], assessed_catch[s], natural_mortality[s], col(unfished_survival, s)))';
      exposure[f, :, s] = col(fleet_catch[f], s) .* present ./ (square(present) + 1e-200);
    }
  }
}
