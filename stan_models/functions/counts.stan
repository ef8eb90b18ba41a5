// Counts, for plain programs.
#include functions/multinomial.stan

// For each, its log probability if it is Poisson.
vector poisson_terms(array[] int observed, vector expected) {
  vector[size(observed)] count = to_vector(observed);
  return count .* log(expected) - expected - lgamma(count + 1);
}

// A new count for each.
array[] int poisson_values_rng(vector expected) {
  array[rows(expected)] int drawn;
  for (i in 1:rows(expected)) {
    drawn[i] = poisson_rng(expected[i]);
  }
  return drawn;
}

// For each row, its log probability if it is multinomial. A share of zero must have no count.
vector multinomial_terms(matrix counts, matrix shares) {
  vector[cols(counts)] one = rep_vector(1, cols(counts));
  return (counts .* log(shares + 1e-300) - lgamma(counts + 1)) * one + lgamma(counts * one + 1);
}

// Effective sample sizes, as numbers of animals that can be drawn. It goes by binary digits, as the
// embedded engine has no to_int.
array[] int whole_sizes(data vector effective_size) {
  array[rows(effective_size)] int whole = rep_array(1, rows(effective_size));
  int stride = 2097152;
  for (digit in 1:21) {
    stride = stride %/% 2;
    for (i in 1:rows(effective_size)) {
      whole[i] += stride * (whole[i] + stride <= effective_size[i] + 0.5);
    }
  }
  return whole;
}

// A new sample for each row, drawn at its effective size and scaled back to the expected total.
matrix effective_samples_rng(matrix expected, array[] int n_sampled) {
  matrix[rows(expected), cols(expected)] drawn;
  for (i in 1:rows(expected)) {
    row_vector[cols(expected)] weight = expected[i];
    drawn[i] = multinomial_values_rng(weight, n_sampled[i]) * sum(weight) / n_sampled[i];
  }
  return drawn;
}

// Each row over its sum.
matrix row_shares(matrix x) {
  return x ./ rep_matrix(x * rep_vector(1, cols(x)), cols(x));
}
