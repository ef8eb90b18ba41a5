// The stock-recruit curve. The fit and the reference points both call recruits_per_female.
// Needs functions/cohort_dynamics.stan and functions/searches.stan.

// Equation 32; `level` is adult females over K. The bracket turns negative far over K. The last
// line keeps it positive, and changes it by under 0.01% wherever it is above 0.1.
real recruits_per_female(real level, real fecundity, real A, real shape) {
  real bracket = 1 + A * (1 - level ^ shape);
  return 0.5 * fecundity * (bracket + sqrt(square(bracket) + 4e-6));
}

// The rest is found numerically, for a catch of the same proportion of every age.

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
  vector[n] births;
  vector[n] rates = rep_vector(0, n);
  vector[n] move = rep_vector(1e-3, n);
  vector[n] growth = rates;
  matrix[n, rows(adult_female)] numbers;
  for (i in 1:n) {
    births[i] = recruits_per_female(levels[i], fecundity, A, shape);
  }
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
    real here = recruits_per_female(unexploited, fecundity, A, shape);
    real below = recruits_per_female(unexploited - 1e-4, fecundity, A, shape);
    unexploited += 1e-4 * (here - 1 / females_per_recruit) / (below - here);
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
