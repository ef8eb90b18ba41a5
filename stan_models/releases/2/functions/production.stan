// The dynamics of Johnston & Butterworth (2006). The fit, the solver for K, the projection and the
// reference points all call next_numbers, so this is the one place to change them.
// The vectors run over years or over trial stocks, element by element: use .* and ./ between them.

// Net growth per animal. Below the depensation threshold, a share of K, it falls in proportion to
// numbers. The floor keeps it defined while the solver tries a stock that dies out.
vector growth_rate(vector depletion, real r, real shape, data real depensation) {
  vector[rows(depletion)] level = at_least(depletion, 1e-12);
  vector[rows(depletion)] rate = r * (1 - pow(level, shape));
  if (depensation > 0) {
    rate = rate .* (1 - positive_part(1 - level / depensation));
  }
  return rate;
}

// Equation 1: numbers a year on.
vector next_numbers(vector numbers, vector removals, vector K, real r, real shape,
                    data real depensation) {
  return numbers .* (1 + growth_rate(numbers ./ K, r, shape, depensation)) - removals;
}

// The shape for which MSYL = (1 + shape)^(-1 / shape). With w = log(1 + shape), that is
// log((exp(w) - 1) / w) = level, whose left side is convex: Newton's method descends to the root.
real shape_for_msyl(real msyl) {
  real level = -log(-log(msyl));
  real w = 2 * level;
  for (i in 1:5) {
    w -= (log(expm1(w) / w) - level) / (1 + 1 / expm1(w) - 1 / w);
  }
  return expm1(w);
}
