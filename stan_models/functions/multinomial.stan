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
