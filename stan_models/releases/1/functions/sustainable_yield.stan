// An age-structured stock with Pella-Tomlinson recruitment,
//   recruits = fecundity * females * (1 + resilience * (1 - (females / K)^shape)),
// at equilibrium when the same proportion of every age is caught each year.
// `survival` is to each age with no catch; `adult_female` is the share of each age that breeds.
// Needs functions/cohorts.stan.

// The bracket above turns negative far over K. This keeps it positive, and changes it by under
// 0.01% wherever it is above 0.1.
real kept_positive(real x) {
  return 0.5 * (x + sqrt(square(x) + 4e-6));
}

vector numbers_per_recruit(real rate, vector survival) {
  return survival .* survival_to_age(rep_vector(-log1m(rate), rows(survival)));
}

// (females / K)^shape at equilibrium; negative where the rate cannot be sustained.
real equilibrium_level(real rate, vector survival, vector adult_female, real fecundity,
                       real resilience) {
  real females = dot_product(adult_female, numbers_per_recruit(rate, survival));
  return 1 - (inv(fecundity * females) - 1) / resilience;
}

// The yearly catch at equilibrium, over K.
real equilibrium_yield(real rate, vector survival, vector adult_female, real fecundity,
                       real resilience, real shape) {
  vector[rows(survival)] numbers = numbers_per_recruit(rate, survival);
  real level = equilibrium_level(rate, survival, adult_female, fecundity, resilience);
  return rate * sum(numbers) / dot_product(adult_female, numbers) * fmax(level, 0) ^ inv(shape);
}

// The rate that gives the greatest yield, by bisection on whether the yield still rises.
real msy_rate(vector survival, vector adult_female, real fecundity, real resilience, real shape) {
  real rate = 0;
  real width = 0.9;
  for (i in 1:36) {
    real here;
    real above;
    width /= 2;
    here = equilibrium_yield((rate + width) * 0.99999, survival, adult_female, fecundity,
                             resilience, shape);
    above = equilibrium_yield((rate + width) * 1.00001, survival, adult_female, fecundity,
                              resilience, shape);
    rate += width * (above > here);
  }
  return rate;
}
