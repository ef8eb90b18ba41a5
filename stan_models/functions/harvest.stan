// The catch of the catch-at-age models. A matrix of numbers has a row for each age and a column for
// each herd. Equation numbers are those of Kitakado & Maeda (2016), Appendix B.

// B3: the proportion of each age that the catches of all curves would take. `by_curve` is
// `selectivity` transposed.
matrix harvest_wanted(matrix numbers, matrix catches, matrix selectivity, matrix by_curve) {
  return selectivity * (catches ./ (by_curve * numbers));
}

// For each herd, that of the most heavily fished age. With no trend, that is the plus group.
row_vector highest_harvest(matrix harvest) {
  row_vector[cols(harvest)] highest;
  for (herd in 1:cols(harvest)) {
    highest[herd] = max(col(harvest, herd));
  }
  return highest;
}

// For each herd, the share of its catch that is taken, given the proportion of the most heavily
// fished age that it would remove. Up to 0.9 the whole catch is taken. Past that, the proportion
// removed bends smoothly towards 0.99, so numbers stay positive.
row_vector share_supplied(row_vector harvest) {
  row_vector[cols(harvest)] excess = fmax(harvest - 0.9, 0);
  return (0.9 + 0.09 * excess ./ (0.09 + excess)) ./ (0.9 + excess);
}
