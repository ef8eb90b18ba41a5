// A projected year's catch, by age and stock. Each fleet takes what is `wanted` of it with its own
// `exposure`, or as much of it as empties its most selected age.
matrix catch_by_fleets(matrix numbers, vector wanted, array[] matrix exposure,
                       matrix cost_of_catch) {
  matrix[rows(numbers), cols(numbers)] harvest = rep_matrix(0, rows(numbers), cols(numbers));
  for (f in 1:rows(wanted)) {
    real rate = wanted[f] / (sum(exposure[f] .* numbers) + 1e-200);
    harvest += exposure[f] * fmin(rate, 1 / (max(exposure[f] .* cost_of_catch) + 1e-200));
  }
  return fmin(harvest, inv(cost_of_catch)) .* numbers;
}
