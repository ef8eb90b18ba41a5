// The dynamics of the VPA. The backward recursion, the adjusted totals, the projection and the
// stock-recruit program all follow from `survivors`, so this is the one place to change them.
// Ages count from 1 at recruitment, and no animal outlives the last age.

// Equation 1: the animals that live to next year. The catch is taken at the start of the year.
// There is a column for each age, and the rows are years or trials that do not affect each other.
// To be worked backwards it must stay linear: a share of `numbers`, less a multiple of `caught`.
matrix survivors(matrix numbers, matrix caught, vector natural_mortality) {
  return (numbers - caught) .* rep_matrix(exp(-natural_mortality)', rows(numbers));
}

// The rest asks `survivors`, and does not know its form.

// The share of each age that lives through a year in which the proportion `rate` is caught.
vector yearly_survival(real rate, vector natural_mortality) {
  int n = rows(natural_mortality);
  return to_vector(survivors(rep_matrix(1, 1, n), rep_matrix(rate, 1, n), natural_mortality));
}

// By age, the animals at the start of a year that are lost for each one caught: 1 in equation 1.
// `survival` is yearly_survival with no catch.
vector loss_per_catch(vector natural_mortality, vector survival) {
  return 1 - yearly_survival(1, natural_mortality) ./ survival;
}

// The animals at the start of each year that its catch uses up.
matrix removals(matrix caught, vector natural_mortality, vector survival) {
  return caught .* rep_matrix(loss_per_catch(natural_mortality, survival)', rows(caught));
}

// The share of recruits that reaches each age.
vector survival_to_age(vector survival) {
  vector[rows(survival)] log_survival = log(survival);
  return exp(cumulative_sum(log_survival) - log_survival);
}

// Next year's numbers at age, from this year's survivors.
vector one_year_older(vector left, real recruits) {
  return append_row(recruits, head(left, rows(left) - 1));
}

// Not in the papers: age groups cannot tell neighbouring cohorts apart, so the second differences
// of log recruitment are penalised.
real roughness(vector log_recruits) {
  int n = rows(log_recruits) - 2;
  return dot_self(head(log_recruits, n) + tail(log_recruits, n) - 2 * segment(log_recruits, 2, n));
}
