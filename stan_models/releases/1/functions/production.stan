// The population dynamics of Johnston & Butterworth (2006), and their backwards method.
// To change the dynamics, edit growth_rate: everything else follows from it.

// Net growth per animal, from equation 1. Below the depensation threshold, a share of K, it falls
// in proportion to numbers. The floor keeps it defined while the solver tries a K that is too low.
real growth_rate(real depletion, real r, real shape, data real depensation) {
  real level = fmax(depletion, 1e-12);
  real rate = r * (1 - level ^ shape);
  if (depensation > 0) {
    rate *= fmin(level / depensation, 1);
  }
  return rate;
}

// Equation 1: numbers a year on.
real next_numbers(real numbers, real removals, real K, real r, real shape, data real depensation) {
  return numbers * (1 + growth_rate(numbers / K, r, shape, depensation)) - removals;
}

// Numbers at the start of each year, from K. They stay at K until the first catch.
vector trajectory(real K, real r, real shape, data real depensation, vector removals,
                  int first_catch) {
  int n_years = rows(removals);
  vector[n_years] numbers = rep_vector(K, n_years);
  real current = K;
  for (year in first_catch:(n_years - 1)) {
    current = next_numbers(current, removals[year], K, r, shape, depensation);
    numbers[year + 1] = current;
  }
  return numbers;
}

// Numbers once all these years' removals have been taken.
real final_numbers(real K, real r, real shape, data real depensation, vector removals) {
  real numbers = K;
  for (year in 1:rows(removals)) {
    numbers = next_numbers(numbers, removals[year], K, r, shape, depensation);
  }
  return numbers;
}

// The backwards method: the K from which the stock ends at `goal`.
// Newton's method, with a bisection wherever it would leave the bracket or is not closing in, as
// happens under depensation. The last step is always Newton's, which makes the gradient right.
// The count is fixed and step() does the choosing, because a branch on a parameter slows the
// embedded engine tenfold.
real solve_capacity(real guess, real goal, real r, real shape, data real depensation,
                    vector removals, int n_steps) {
  real low = 0.5 * goal;
  real high = 2 * (goal + sum(removals));
  real K = guess;
  real change = 2 * high;
  for (i in 1:n_steps) {
    real reached = final_numbers(K, r, shape, depensation, removals);
    real nudge = 1e-9 * K;
    real slope = (final_numbers(K + nudge, r, shape, depensation, removals) - reached) / nudge;
    real newton = K + (goal - reached) / fmax(slope, 1e-9);
    if (i < n_steps) {
      real too_low = step(goal - reached);
      real trusted;
      real better;
      low = too_low * K + (1 - too_low) * low;
      high = too_low * high + (1 - too_low) * K;
      trusted = step(newton - low) * step(high - newton)
                * step(square(0.8 * change + nudge) - square(newton - K));
      better = trusted * newton + (1 - trusted) * 0.5 * (low + high);
      change = fmax(better - K, K - better);
      K = better;
    } else {
      K = newton;
    }
  }
  return K;
}

// The first n Chebyshev polynomials, stretched over [low, high] and level outside it.
vector chebyshev(real x, real low, real high, int n) {
  real position = fmax(fmin(0.999 * (2 * (x - low) / (high - low) - 1), 0.9999), -0.9999);
  return cos(linspaced_vector(n, 0, n - 1) * acos(position));
}
