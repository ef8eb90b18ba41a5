// The dynamics of the catch-at-age model. The fit, the projection and the reference points all
// call next_numbers, so this is the one place to change them. Equation numbers are those of
// Kitakado & Maeda (2016), Appendix B.
//
// A matrix has a row for each age, from 0 to a plus group, and a column for each herd: first the
// females of each stock, then the males. The reference points pass trial stocks of their own.

// B2: the calves of each sex. A stock far above K has none, rather than a negative number.
row_vector calves(row_vector mature_females, row_vector K, real birth_rate, real A, real z) {
  return 0.5 * birth_rate * mature_females .* fmax(1 + A * (1 - pow(mature_females ./ K, z)), 0);
}

// B1: numbers a year on. A year runs: catch, natural mortality, ageing, then births to the new
// year's mature females.
matrix next_numbers(matrix numbers, matrix taken, matrix survival, row_vector maturity,
                    row_vector K, real birth_rate, real A, real z) {
  int n = rows(numbers);
  matrix[n, cols(numbers)] survivors = (numbers - taken) .* survival;
  matrix[n, cols(numbers)] next
      = survivors[append_array({1}, linspaced_int_array(n - 1, 1, n - 1))];
  next[n] += survivors[n];
  row_vector[cols(K)] mature_females = maturity * next[:, 1:cols(K)];
  row_vector[cols(K)] born = calves(mature_females, K, birth_rate, A, z);
  next[1] = append_col(born, born);
  return next;
}

// The numbers with each stock's calves multiplied by the exponential of its deviation.
matrix with_deviations(matrix numbers, vector deviation) {
  return append_row(numbers[1] .* exp(append_row(deviation, deviation))', numbers[2:rows(numbers)]);
}

vector birth_deviations_rng(int n_stocks, real sigma) {
  vector[n_stocks] deviation;
  for (s in 1:n_stocks) {
    deviation[s] = sigma * (normal_rng(0, 1) - sigma / 2);
  }
  return deviation;
}

#include functions/harvest.stan
