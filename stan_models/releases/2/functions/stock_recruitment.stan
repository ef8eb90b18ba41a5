// The stock-recruit curve, in the equations of Mori, Butterworth and Kitakado (2006). The joint and
// two-step fits, the projection and the reference points all call recruits_per_female.
// Needs functions/cohort_dynamics.stan and functions/searches.stan.

// Equation 32; `level` is adult females over K. The bracket turns negative far over K. The last
// line keeps it positive, and changes it by under 0.01% wherever it is above 0.1.
vector recruits_per_female(vector level, real fecundity, real A, real shape) {
  vector[rows(level)] bracket = 1 + A * (1 - pow(level, shape));
  return 0.5 * fecundity * (bracket + sqrt(square(bracket) + 4e-6));
}

// Equation 34: K1 up to the first change year, along a curve to K2, and then straight to K3.
vector carrying_capacity(data vector years, array[] int change_year, real K1, real K2, real K3,
                         real gamma) {
  vector[rows(years)] first_change
      = fmin(fmax((years - change_year[1]) / (change_year[2] - change_year[1]), 1e-300), 1);
  vector[rows(years)] second_change
      = fmin(fmax((years - change_year[2]) / (change_year[3] - change_year[2]), 0), 1);
  return K1 + (K2 - K1) * exp(gamma * log(first_change)) + (K3 - K2) * second_change;
}

// Equation 31: the numbers at age of an unexploited stock, for each adult female.
vector unexploited_numbers(vector survival, vector adult_female) {
  vector[rows(survival)] reaching = survival_to_age(survival);
  return reaching / dot_product(adult_female, reaching);
}

// Recruits for each adult female at K. Equation 30 leaves the deaths at the last age unreplaced.
real fecundity_at_capacity(vector unexploited, vector survival, int exact_balance) {
  int n = rows(survival);
  return unexploited[1] - (1 - exact_balance) * unexploited[n] * survival[n];
}

vector recruits_of(vector parents, vector capacity, real fecundity, real A, real shape) {
  return parents .* recruits_per_female(parents ./ capacity, fecundity, A, shape);
}

// Numbers by age and year, from an equilibrium that lasts to year `start`. The last years' recruits
// are `known`, and the others' are the curve's, times their `luck`. `born` is each cohort's year
// of birth, and `removed` what the catches of the last years use up.
matrix numbers_by_curve(vector equilibrium, int start, vector known, vector luck, matrix removed,
                        vector survival, vector adult_female, array[] int born, vector capacity,
                        real fecundity, real A, real shape) {
  int n_years = rows(capacity);
  int n_unknown = n_years - rows(known);
  int n_unfished = n_years - rows(removed);
  matrix[rows(equilibrium), n_years] history;
  vector[n_years] females = rep_vector(1, n_years); // left unset, it spoils stanli's gradient
  vector[rows(equilibrium)] numbers = equilibrium;
  for (year in 1:n_years) {
    if (year > n_unknown) {
      numbers[1] = known[year - n_unknown];
    } else {
      females[year] = dot_product(adult_female, numbers);
      if (year > start) {
        int b = born[year];
        numbers[1:1] = luck[year] * recruits_of(females[b:b], capacity[b:b], fecundity, A, shape);
      } else {
        numbers[1] = luck[year] * equilibrium[1];
      }
    }
    history[:, year] = numbers;
    if (year > n_unfished) {
      numbers = fmax(numbers - removed[year - n_unfished]', 0.001 * numbers);
    }
    numbers = one_year_older(numbers .* survival, 0);
  }
  return history;
}

// Recruitment is lognormal about the curve, which is its mean. This is less a constant.
real recruitment_penalty(vector recruits, vector expected, real log_sd) {
  return 0.5 * dot_self(log(recruits ./ expected) / log_sd + 0.5 * log_sd);
}

real recruitment_luck_rng(real log_sd) {
  return exp(log_sd * (normal_rng(0, 1) - 0.5 * log_sd));
}

// The rest is found numerically, for a catch of the same proportion of every age.

// 1 where the row's age is below the column's.
matrix younger_ages(int n_ages) {
  matrix[n_ages, n_ages] is_younger;
  for (age in 1:n_ages) {
    is_younger[age] = append_col(rep_row_vector(0, age), rep_row_vector(1, n_ages - age));
  }
  return is_younger;
}

// A row of equilibrium numbers at age, for each recruit, at each rate.
matrix numbers_per_recruit(vector rates, vector natural_mortality, data matrix is_younger) {
  int n_ages = rows(natural_mortality);
  matrix[rows(rates), n_ages] caught = rep_matrix(rates, n_ages);
  matrix[rows(rates), n_ages] left
      = survivors(rep_matrix(1, rows(rates), n_ages), caught, natural_mortality);
  return exp(log(fmax(left, 1e-9)) * is_younger);
}

// The rates that hold adult females at these levels, and beside them the yields over K.
matrix sustainable_yield(vector levels, vector natural_mortality, vector adult_female,
                         real fecundity, real A, real shape, data matrix is_younger) {
  int n = rows(levels);
  vector[n] births = recruits_per_female(levels, fecundity, A, shape);
  vector[n] rates = rep_vector(0, n);
  vector[n] move = rep_vector(1e-3, n);
  vector[n] growth = rates;
  matrix[n, rows(adult_female)] numbers;
  for (i in 1:8) {
    vector[n] before = growth;
    numbers = numbers_per_recruit(rates, natural_mortality, is_younger);
    growth = log(births .* (numbers * adult_female));
    if (i > 1) {
      move = secant_move(move, growth, before);
    }
    rates += move;
  }
  return append_col(rates, rates .* levels .* births .* (numbers * rep_vector(1, cols(numbers))));
}

// MSYR, and MSYL as a share of the level at which an unexploited stock settles.
vector reference_points(vector natural_mortality, vector adult_female, real fecundity, real A,
                        real shape, data matrix is_younger) {
  vector[rows(adult_female)] survival = yearly_survival(0, natural_mortality);
  real females_per_recruit = dot_product(adult_female, survival_to_age(survival));
  real unexploited = 1;
  for (i in 1:5) {
    vector[2] births = recruits_per_female(unexploited - [0, 1e-4]', fecundity, A, shape);
    unexploited += 1e-4 * (births[1] - 1 / females_per_recruit) / (births[2] - births[1]);
  }
  vector[24] grid = unexploited * trial_levels();
  matrix[24, 2] on_grid
      = sustainable_yield(grid, natural_mortality, adult_female, fecundity, A, shape, is_younger);
  real level = best_level(grid, col(on_grid, 2));
  matrix[3, 2] near;
  for (i in 1:4) {
    vector[3] levels = either_side(level);
    near = sustainable_yield(levels, natural_mortality, adult_female, fecundity, A, shape,
                             is_younger);
    level += move_to_peak(col(near, 2));
  }
  return [near[2, 1], level / unexploited]';
}
