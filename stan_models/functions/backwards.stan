// A stock that starts at K and is known by its numbers in a later year. These functions know
// nothing of its dynamics but the program's own step, whose vectors run over years, element by
// element:
//   vector next_numbers(vector N, vector catches, array[] int year, real K, vector theta)

// A first guess at the numbers in each year. It has no growth: the goal, and the catches to come.
vector without_growth(real goal, int goal_year, vector catches) {
  vector[rows(catches)] taken = cumulative_sum(catches) - catches;
  return goal + fmax(taken[goal_year] - taken, 0);
}

// A better guess, by Newton's method on all years at once. With the step made linear about the last
// guess, the numbers are a[y] K + b[y], and the goal then gives K.
vector nearer_numbers(vector guess, real goal, int goal_year, vector catches, vector theta) {
  int n = rows(guess) - 1;
  real K = guess[1];
  array[n] int year = linspaced_int_array(n, 1, n);
  vector[n] N = head(guess, n);
  vector[n] caught = head(catches, n);
  // A guess so far above K that it would crash has a slope that misleads, so it is taken at K.
  vector[n] unfished = next_numbers(N, rep_vector(0, n), year, K, theta) ./ N;
  N -= fmin(fmax(1e3 * (0.95 - unfished), 0), 1) .* fmax(N - K, 0);
  vector[n] next = next_numbers(N, caught, year, K, theta);
  vector[n] nudge = 1e-7 * N;
  vector[n] slope = fmax((next_numbers(N + nudge, caught, year, K, theta) - next) ./ nudge, 0.1);
  vector[n] growth = exp(cumulative_sum(log(slope)));
  // Growth scales with N and K together. Where it does not, only more steps are needed.
  vector[n] by_K = (next + caught - slope .* N) / K;
  vector[n + 1] a = append_row(1, growth .* (1 + cumulative_sum(by_K ./ growth)));
  vector[n + 1] b = append_row(0, -growth .* cumulative_sum(caught ./ growth));
  vector[n + 1] stepped = a * ((goal - b[goal_year]) / a[goal_year]) + b;
  return fmax(stepped, 0.1 * guess); // a guess near zero would never recover
}

// The numbers in each year. The first is K.
vector solve_numbers(real goal, int goal_year, vector catches, vector theta, int steps) {
  vector[rows(catches)] N = without_growth(goal, goal_year, catches);
  for (step in 1:steps) {
    N = nearer_numbers(N, goal, goal_year, catches, theta);
  }
  return N;
}

// How far the worst year is from the step, as a share of its numbers.
real largest_miss(vector N, vector catches, vector theta) {
  int n = rows(N) - 1;
  vector[n] next
      = next_numbers(head(N, n), head(catches, n), linspaced_int_array(n, 1, n), N[1], theta);
  return max(abs(next ./ tail(N, n) - 1));
}

// The step for one year. A stock that has gone stays gone.
real next_number(real N, real caught, int year, real K, vector theta) {
  return N > 0 ? fmax(next_numbers([N]', [caught]', {year}, K, theta)[1], 0) : 0.0;
}

// The share of K at which a year's growth is greatest, and that growth: by a grid, then a parabola.
vector peak_of_yield(int year, real K, vector theta) {
  int n = 400;
  vector[n] N = linspaced_vector(n, 1, n) * (K / n);
  vector[n] yield = next_numbers(N, rep_vector(0, n), rep_array(year, n), K, theta) - N;
  int best = sort_indices_desc(yield)[1];
  if (best == 1 || best == n) {
    return [1.0 * (best == n), yield[best]]';
  }
  real rise = (yield[best + 1] - yield[best - 1]) / 2;
  real shift = rise / (2 * yield[best] - yield[best + 1] - yield[best - 1]);
  return [(best + shift) / n, yield[best] + rise * shift / 2]';
}

// 1 for the years from `first` to `last`, and 0 for the others.
vector in_years(array[] int year, real first, real last) {
  vector[size(year)] y = to_vector(year);
  return fmin(fmax(y - first + 1, 0), 1) .* fmin(fmax(last - y + 1, 0), 1);
}
