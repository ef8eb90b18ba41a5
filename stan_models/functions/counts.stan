// Counts, for plain programs.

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

// A new sample of this size. It goes by binomials: multinomial_rng slows the embedded engine badly.
row_vector multinomial_values_rng(row_vector weight, int n_sampled) {
  row_vector[cols(weight)] drawn;
  int left = n_sampled;
  for (i in 1:cols(weight)) {
    int count = binomial_rng(left, fmin(weight[i] / (sum(weight[i:]) + 1e-300), 1));
    drawn[i] = count;
    left -= count;
  }
  return drawn;
}
