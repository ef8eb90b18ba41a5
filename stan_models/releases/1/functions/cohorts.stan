// Cohort dynamics with known catches, taken at the start of the year:
//   numbers[year + 1, age + 1] = (numbers[year, age] - catch[year, age]) * exp(-M[age])
// Ages count from 1 at recruitment, and no animal outlives the last age.

// The share of recruits that reaches each age when none is caught.
vector survival_to_age(vector natural_mortality) {
  return exp(natural_mortality - cumulative_sum(natural_mortality));
}

// Numbers by year and age, worked backwards, so that they cover every catch whatever the
// parameters. `uncaught` is the part of each cohort's recruitment that no catch accounts for.
// It has n_ages - 1 + n_years elements, and ends with the cohort that recruits in the last year.
matrix numbers_backwards(vector uncaught, vector natural_mortality, matrix catch_at_age) {
  int n_years = rows(catch_at_age);
  int n_ages = cols(catch_at_age);
  vector[n_ages] survival = survival_to_age(natural_mortality);
  vector[n_ages] growth_back = exp(natural_mortality);
  vector[n_ages] last_survivors = reverse(tail(uncaught, n_ages)) .* survival;
  matrix[n_years, n_ages] numbers;
  vector[n_years] at_age = col(catch_at_age, n_ages) + head(uncaught, n_years) * survival[n_ages];
  numbers[:, n_ages] = at_age;
  for (step_back in 1:(n_ages - 1)) {
    int age = n_ages - step_back;
    at_age = col(catch_at_age, age)
             + append_row(tail(at_age, n_years - 1) * growth_back[age], last_survivors[age]);
    numbers[:, age] = at_age;
  }
  return numbers;
}

// The recruitment of every cohort in `numbers`, oldest first. None was caught before year 1.
vector recruitment_of(matrix numbers, vector natural_mortality) {
  vector[cols(numbers)] first_year = row(numbers, 1)' ./ survival_to_age(natural_mortality);
  return append_row(reverse(first_year), tail(col(numbers, 1), rows(numbers) - 1));
}

// Total numbers in each year, worked forwards from an unexploited equilibrium in the first.
vector abundance_forwards(vector recruits, vector natural_mortality, matrix catch_at_age) {
  int n_years = rows(recruits);
  vector[cols(catch_at_age)] survival = survival_to_age(natural_mortality);
  vector[n_years] at_age = recruits;
  vector[n_years] total = recruits;
  for (age in 2:cols(catch_at_age)) {
    vector[n_years] escaped = fmax(at_age - col(catch_at_age, age - 1), 0);
    at_age = append_row(recruits[1] * survival[age],
                        head(escaped, n_years - 1) * exp(-natural_mortality[age - 1]));
    total += at_age;
  }
  return total;
}

// Next year's numbers at age, from the animals that this year's catch left.
vector one_year_older(vector escaped, real recruits, vector natural_mortality) {
  return append_row(recruits, head(escaped .* exp(-natural_mortality), rows(escaped) - 1));
}
