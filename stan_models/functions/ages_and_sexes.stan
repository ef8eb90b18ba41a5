// One stock's numbers, with a row for each age from 0 to a plus group, and a column for each sex.
// Equation numbers are those of Kitakado & Maeda (2016), Appendix B.
#include functions/harvest.stan

// The share of each age that is mature. It also tests that the ages are as these functions need.
vector maturity_ogive(array[] int ages, real a50, real width, int first_mature_age) {
  int n = size(ages);
  vector[n] maturity = inv_logit((to_vector(ages) - a50) / width);
  for (a in 1:n) {
    maturity[a] *= ages[a] >= first_mature_age;
    if (ages[a] != a - 1 || maturity[n] < 0.5) {
      reject("ages[", a, "]: the ages should run singly, from 0 to a mostly mature plus group");
    }
  }
  return maturity;
}

// B11, with a column for each curve.
matrix logistic_curves(vector age, vector a50, vector width) {
  matrix[rows(age), rows(a50)] curves;
  for (c in 1:rows(a50)) {
    curves[:, c] = inv_logit((age - a50[c]) / width[c]);
  }
  return curves;
}

// B3: the catch by age and sex, or as much of it as the oldest, most selected, can supply.
matrix catch_at_age(matrix N, matrix catches, matrix selectivity) {
  int n = rows(N);
  matrix[n, 2] harvest = harvest_wanted(N, catches, selectivity, selectivity');
  row_vector[2] highest = harvest[n];
  return N .* harvest .* rep_matrix(share_supplied(highest), n);
}

// The survivors of each age, a year older. The first row is still to be given its calves.
matrix aged_one_year(matrix survivors) {
  int n = rows(survivors);
  matrix[n, 2] next = survivors[append_array({1}, linspaced_int_array(n - 1, 1, n - 1))];
  next[n] += survivors[n];
  return next;
}
