// The error of an age sample, in both age-structured models. The likelihood, `nll` and `_log_lik`
// follow from age_log_density. Rorqual draws multinomial samples itself, and checks that this is
// still their density before it simulates any.
// A matrix has a row for each age group and a column for each sample.

vector age_log_density(matrix counts, matrix shares, vector log_coefficient) {
  return log_coefficient + columns_dot_product(counts, log(shares))';
}

vector log_multinomial_coefficients(matrix counts) {
  row_vector[rows(counts)] ones = rep_row_vector(1, rows(counts));
  return (lgamma(ones * counts + 1) - ones * lgamma(counts + 1))';
}
