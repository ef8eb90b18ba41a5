// The reference points, found numerically from next_numbers. Nothing here knows its form.
// Each trial stock is a pair of herds, and is harvested on the maturity ogive.

// The harvest proportions that hold mature females at these shares of K, and beside them the
// catches over K. Each round gives the stocks the ages that the last round's survival implies,
// and moves the harvest by the secant method until the calves just replace themselves.
matrix sustainable_yield(vector levels, real K, vector unfished, vector survival_at_age,
                         row_vector maturity, real birth_rate, real A, real z) {
  int m = rows(levels);
  int n = rows(unfished);
  row_vector[m] capacity = rep_row_vector(K, m);
  matrix[n, 2 * m] survival = rep_matrix(survival_at_age, 2 * m);
  matrix[n, 2 * m] numbers = unfished * (K * append_row(levels, levels)');
  vector[m] rates = rep_vector(0, m);
  vector[m] move = rep_vector(1e-3, m);
  vector[m] growth = rates;
  for (i in 1:9) {
    vector[m] before = growth;
    matrix[n, 2 * m] harvest = maturity' * append_row(rates, rates)';
    matrix[n, 2 * m] nudged = numbers;
    nudged[n] = 1.01 * numbers[n]; // tells the plus group's survivors from those that join it
    matrix[n, 2 * m] next = next_numbers(numbers, harvest .* numbers, survival, maturity, capacity,
                                         birth_rate, A, z);
    matrix[n, 2 * m] more = next_numbers(nudged, harvest .* nudged, survival, maturity, capacity,
                                         birth_rate, A, z);
    row_vector[2 * m] staying = 100 * (more[n] - next[n]);
    next[n] = (next[n] - staying) ./ (1 - staying ./ numbers[n]);
    matrix[n - 1, 2 * m] to_next_age = next[2:n] ./ numbers[1:(n - 1)];
    for (age in 2:n) {
      numbers[age] = numbers[age - 1] .* to_next_age[age - 1];
    }
    row_vector[m] scale = K * levels' ./ (maturity * numbers[:, 1:m]);
    numbers = numbers .* rep_matrix(append_col(scale, scale), n);
    next = next_numbers(numbers, harvest .* numbers, survival, maturity, capacity, birth_rate, A,
                        z);
    growth = log(fmax(next[1, 1:m] ./ numbers[1, 1:m], 1e-9))';
    if (i > 1) {
      move = fmin(fmax(rates + secant_move(move, growth, before), 0), 0.9) - rates;
    }
    rates += move;
  }
  row_vector[2 * m] mature = maturity * numbers;
  return append_col(rates, rates .* (head(mature, m) + tail(mature, m))' / K);
}

// MSYL, MSYR and MSY over K. All are 0 for a stock that can sustain no catch.
vector maximum_yield(real K, vector unfished, vector survival, row_vector maturity,
                     real birth_rate, real A, real z) {
  vector[24] grid = trial_levels();
  matrix[24, 2] on_grid
      = sustainable_yield(grid, K, unfished, survival, maturity, birth_rate, A, z);
  real level = best_level(grid, col(on_grid, 2));
  matrix[3, 2] near;
  for (i in 1:5) {
    vector[3] levels = either_side(level);
    near = sustainable_yield(levels, K, unfished, survival, maturity, birth_rate, A, z);
    level += move_to_peak(col(near, 2));
  }
  return [level * fmin(1e12 * near[2, 2], 1), near[2, 1], near[2, 2]]';
}
