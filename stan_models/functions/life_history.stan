// What natural mortality, maturity, MSYR and MSYL imply for an unexploited stock and its births.
// Vectors run over ages 0, 1, ..., and end with a plus group. Equation numbers are those of
// Kitakado & Maeda (2016), Appendix B.

// B4: equilibrium numbers at age for each calf born, given the share of each age that lives
// through a year.
vector numbers_per_calf(vector survival) {
  int n = rows(survival);
  vector[n] numbers;
  numbers[1] = 1;
  for (a in 2:n) {
    numbers[a] = numbers[a - 1] * survival[a - 1];
  }
  numbers[n] = numbers[n] / (1 - survival[n]);
  return numbers;
}

// The resilience A and the degree of compensation z for which the sustainable catch peaks at a
// harvest proportion of msyr, with the stock at msyl times K. `component` is the share of each age
// that is harvested, and whose numbers govern births.
//
// Let P(F) be mature females per calf under harvest F, and D the depletion. By B2, equilibrium
// needs  g(F) = P(0) / P(F) - 1 = A (1 - D^z).  The catch F D peaks where
// F g'(F) / g(F) = z D^z / (1 - D^z).  The second equation gives z, and the first then gives A.
vector density_dependence_of(vector component, real msyr, real msyl, vector survival,
                             vector maturity) {
  int n = rows(survival);
  vector[n] fished_survival = survival .* (1 - msyr * component);
  vector[n] mature = maturity .* numbers_per_calf(fished_survival);
  real g = dot_product(maturity, numbers_per_calf(survival)) / sum(mature) - 1;

  // How fast the log of numbers at each age falls as F rises.
  vector[n] yearly_fall = component ./ (1 - msyr * component);
  vector[n] fall = cumulative_sum(yearly_fall) - yearly_fall;
  fall[n] = fall[n] + survival[n] * component[n] / (1 - fished_survival[n]);
  real slope_of_g = (1 + g) * dot_product(mature, fall) / sum(mature);

  // With u = -z log(D), solve log((exp(u) - 1) / u) = level. The left side is convex and at least
  // u / 2, so Newton's method descends to the root from 2 * level.
  real level = -log(-log(msyl) * msyr * slope_of_g / g);
  real u = 2 * level;
  for (iteration in 1:6) {
    u -= (log(expm1(u) / u) - level) / (1 + 1 / expm1(u) - 1 / u);
  }
  return [g / (1 - exp(-u)), -u / log(msyl)]';
}

// A and z where that component is the mature stock.
vector resilience_and_compensation(real msyr, real msyl, vector survival, vector maturity) {
  return density_dependence_of(maturity, msyr, msyl, survival, maturity);
}
