// What is found numerically from `survivors`. Nothing here knows its form.
// `survival` is the share of each age that lives through a year with no catch.

// Numbers by year and age, worked backwards, so that they cover every catch whatever the
// parameters. `uncaught` is the part of each cohort's recruitment that no catch accounts for.
// It has n_ages - 1 + n_years elements, and ends with the cohort that recruits in the last year.
matrix numbers_backwards(vector uncaught, matrix caught, vector natural_mortality,
                         vector survival) {
  int n_years = rows(caught);
  int n_ages = cols(caught);
  matrix[n_years, n_ages] removed = removals(caught, natural_mortality, survival);
  vector[n_ages] reaching = survival_to_age(survival);
  vector[n_ages] growth_back = inv(survival);
  vector[n_ages] left_at_end = reverse(tail(uncaught, n_ages)) .* reaching;
  matrix[n_years, n_ages] numbers;
  vector[n_years] at_age = col(removed, n_ages) + head(uncaught, n_years) * reaching[n_ages];
  numbers[:, n_ages] = at_age;
  for (step_back in 1:(n_ages - 1)) {
    int age = n_ages - step_back;
    at_age = col(removed, age)
             + append_row(tail(at_age, n_years - 1) * growth_back[age], left_at_end[age]);
    numbers[:, age] = at_age;
  }
  return numbers;
}

// How far the worst of those numbers is from the forward step, as a share of it. A cohort that is
// left out must stay at nothing.
real largest_miss(matrix numbers, matrix caught, vector natural_mortality) {
  int n = rows(numbers) - 1;
  int n_ages = cols(numbers);
  matrix[n + 1, n_ages] left = survivors(numbers, caught, natural_mortality);
  matrix[n, n_ages - 1] next = block(numbers, 2, 2, n, n_ages - 1);
  matrix[1, n_ages] none = rep_matrix(0, 1, n_ages);
  return max(abs(block(left, 1, 1, n, n_ages - 1) - next) ./ (abs(next) + 1e-6 * max(numbers)))
         + max(abs(survivors(none, none, natural_mortality)));
}

// The recruitment of every cohort in `numbers`, oldest first. None was caught before year 1.
vector recruitment_of(matrix numbers, vector survival) {
  vector[cols(numbers)] first_year = row(numbers, 1)' ./ survival_to_age(survival);
  return append_row(reverse(first_year), tail(col(numbers, 1), rows(numbers) - 1));
}

// Total numbers in each year, worked forwards from an unexploited equilibrium in the first.
vector abundance_forwards(vector recruits, matrix caught, vector natural_mortality,
                          vector survival) {
  int n_years = rows(caught);
  matrix[n_years, cols(caught)] removed = removals(caught, natural_mortality, survival);
  vector[cols(caught)] first_year = recruits[1] * survival_to_age(survival);
  vector[n_years] at_age = recruits;
  vector[n_years] total = at_age;
  for (age in 2:cols(caught)) {
    vector[n_years] escaped = fmax(at_age - col(removed, age - 1), 0);
    at_age = append_row(first_year[age], head(escaped, n_years - 1) * survival[age - 1]);
    total += at_age;
  }
  return total;
}

vector row_sums(matrix x) {
  return x * rep_vector(1, cols(x));
}

// Cells of age samples, with a column for each sample. Short samples are padded with almost 0.
matrix by_sample(vector cells, array[] int cell_in_place, int n_samples) {
  int n_groups = size(cell_in_place) %/% n_samples;
  return to_matrix(append_row(cells, 1e-100)[cell_in_place], n_groups, n_samples);
}
