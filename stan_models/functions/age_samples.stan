// The error of an age sample, in both age-structured models. The likelihood, `nll` and `_log_lik`
// follow from age_log_density, and `_rep` from age_sample_rng: change the two together.
#include functions/multinomial.stan

// A matrix has a row for each age group and a column for each sample.
vector age_log_density(matrix counts, matrix shares, vector log_coefficient) {
  return log_coefficient + columns_dot_product(counts, log(shares))';
}

// The proportions in a new sample.
vector age_sample_rng(vector shares, int n_sampled) {
  row_vector[rows(shares)] weight = shares';
  return multinomial_values_rng(weight, n_sampled)' / n_sampled;
}

// The same, for samples whose cells lie end to end. Sample i starts at first[i].
vector age_samples_rng(vector shares, array[] int first, array[] int n_sampled) {
  vector[first[size(first)] - 1] drawn;
  for (i in 1:size(n_sampled)) {
    vector[first[i + 1] - first[i]] own = shares[first[i]:(first[i + 1] - 1)];
    drawn[first[i]:(first[i + 1] - 1)] = age_sample_rng(own, n_sampled[i]);
  }
  return drawn;
}

vector log_multinomial_coefficients(matrix counts) {
  row_vector[rows(counts)] ones = rep_row_vector(1, rows(counts));
  return (lgamma(ones * counts + 1) - ones * lgamma(counts + 1))';
}
