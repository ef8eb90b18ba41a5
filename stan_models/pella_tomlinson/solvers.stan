// What is found numerically from next_numbers. Nothing here knows its form.

// Next year's numbers over the first K, for each year; `u` is one over that K.
vector next_shares(vector shares, real u, vector removals, vector K_ratio, real r, real shape,
                   data real depensation) {
  vector[rows(shares)] numbers = shares / u;
  vector[rows(shares)] K = K_ratio / u;
  return u * next_numbers(numbers, removals, K, r, shape, depensation);
}

// The backwards method: the first K, followed by numbers in each year, for a stock that starts at
// `start` times K and has `goal` animals in `year`.
//
// Newton's method on the whole trajectory. Each step makes every year's dynamics linear in its
// share of K and in u, and solves those exactly by cumulative sums. The count of steps is fixed,
// because a branch on a parameter slows the embedded engine tenfold.
vector solve_backwards(vector guess, real goal, data int year, real start, vector removals,
                       vector K_ratio, vector log_shock, real r, real shape, data real depensation,
                       data int n_steps, data int may_overshoot, data int step_is_edited) {
  int n = rows(log_shock);
  real least_slope = exp(-600.0 / max(n, 160)); // their product must not underflow
  vector[n] taken = head(removals, n);
  vector[n] ratio = head(K_ratio, n);
  vector[n + 1] limit = head(K_ratio, n + 1);
  vector[n + 1] shares = guess;
  real u = guess[year] / goal;
  // The linear dynamics: their slopes in the share and in u, and the running product of the first.
  vector[n] slope = rep_vector(1, n);
  vector[n] fall_with_u = taken;
  vector[n] discount = slope;
  vector[n + 1] G = guess;
  vector[n + 1] B = guess;
  for (i in 1:n_steps) {
    vector[n] now = head(shares, n);
    vector[n] next = next_shares(now, u, taken, ratio, r, shape, depensation);
    if (i == 1 && step_is_edited) {
      real higher_u = 1.0001 * u;
      fall_with_u = (next - next_shares(now, higher_u, taken, ratio, r, shape, depensation))
                    / (higher_u - u);
    }
    // The last step or two are so short that the slopes before them will do.
    if (i == 1 || i < n_steps - (n_steps > 5)) {
      vector[n] nudged = now + 1e-7;
      vector[n] direction = rep_vector(1, n);
      slope = 1e7 * (next_shares(nudged, u, taken, ratio, r, shape, depensation) - next);
      if (may_overshoot) {
        direction = (slope + 1e-200) ./ abs(slope + 1e-200);
        slope = slope .* direction;
      }
      slope = at_least(slope, least_slope);
      vector[n] log_growth = cumulative_sum(log(slope) + log_shock);
      vector[n] growth = exp(log_growth);
      discount = exp(log_shock - log_growth);
      if (may_overshoot) {
        vector[n] sign = cos(0.5 * pi() * cumulative_sum(1 - direction));
        growth = growth .* sign;
        discount = discount .* sign;
        slope = slope .* direction;
      }
      G = append_row(1, growth);
      B = cumulative_sum(append_row(0, discount .* fall_with_u));
    }
    vector[n + 1] A
        = cumulative_sum(append_row(start, discount .* (next - slope .* now + u * fall_with_u)));
    u = G[year] * A[year] / (G[year] * B[year] + goal);
    vector[n + 1] stepped = G .* (A - u * B);
    // An early step that overshoots K by far would land where growth is too steep to return from.
    if (i < n_steps - 2) {
      vector[n + 1] highest = (limit + positive_part(shares - limit)) * (1 + 1 / (1 + shape));
      stepped = highest - positive_part(highest - stepped);
      // Nor can a stock that is alive in `year` have died out before.
      stepped[:year] = 0.2 * shares[:year] + positive_part(stepped[:year] - 0.2 * shares[:year]);
    }
    shares = stepped;
  }
  return append_row(1, shares) / u;
}

// The slope of each year's numbers on K, for a constant K and no process error. Were the catches to
// grow with K, so would N; what is summed is the effect of their not doing so.
vector rise_with_K(vector N, vector removals, real K, real r, real shape, data real depensation) {
  int n = rows(N) - 1;
  vector[n] now = head(N, n);
  vector[n] taken = head(removals, n);
  vector[n] limit = rep_vector(K, n);
  vector[n] next = next_numbers(now, taken, limit, r, shape, depensation);
  vector[n] by_N = next_numbers(now + 1e-7 * K, taken, limit, r, shape, depensation) - next;
  vector[n] by_catch = next_numbers(now, (1 - 1e-4) * taken, limit, r, shape, depensation) - next;
  vector[n] slope = by_N / (1e-7 * K) + 1e-200;
  vector[n] log_growth = cumulative_sum(log(at_least(abs(slope), exp(-600.0 / max(n, 160)))));
  vector[n] sign = cos(0.5 * pi() * cumulative_sum(1 - slope ./ abs(slope)));
  vector[n] gained = cumulative_sum(1e4 * by_catch .* sign .* exp(-log_growth));
  return abs(N + append_row(0, sign .* exp(log_growth) .* gained)) / K;
}

// How far the worst year of a trajectory is from the dynamics, as a share of its numbers.
real largest_miss(vector N, vector removals, vector K, vector log_shock, real r, real shape,
                  data real depensation) {
  int n = rows(log_shock);
  vector[n] next = next_numbers(head(N, n), head(removals, n), head(K, n), r, shape, depensation);
  vector[n] miss = abs(next .* exp(log_shock) - tail(N, n)) ./ (abs(tail(N, n)) + 1e-4 * abs(K[1]));
  return max(append_row(0, miss));
}

// The first n Chebyshev polynomials, stretched over [low, high] and level outside it.
vector chebyshev(real x, real low, real high, int n) {
  real position = fmax(fmin(0.999 * (2 * (x - low) / (high - low) - 1), 0.9999), -0.9999);
  return cos(linspaced_vector(n, 0, n - 1) * acos(position));
}

// A first guess at each year's share of K: a smooth surface over r and the stock's size. It
// mixes a few shapes of trajectory.
vector guess_shares(real r, real log_size, data vector ranges, data array[] int terms,
                    data matrix surface, data matrix shapes) {
  vector[terms[1]] along_r = chebyshev(r, ranges[1], ranges[2], terms[1]);
  vector[terms[2]] along_size = chebyshev(log_size, ranges[3], ranges[4], terms[2]);
  vector[rows(shapes)] log_shares = shapes * (surface * to_vector(along_r * along_size'));
  return exp(2 - positive_part(2 - log_shares));
}

// The removals after which next year's numbers are `left`, by Newton's method.
vector removals_leaving(vector left, vector numbers, real K, real r, real shape,
                        data real depensation) {
  vector[rows(left)] capacity = rep_vector(K, rows(left));
  vector[rows(left)] removals = rep_vector(0, rows(left));
  for (i in 1:3) {
    vector[rows(left)] more = removals + 1e-5 * K;
    vector[rows(left)] next = next_numbers(numbers, removals, capacity, r, shape, depensation);
    vector[rows(left)] fall = next - next_numbers(numbers, more, capacity, r, shape, depensation);
    removals += 1e-5 * K * (next - left) ./ (fall + 1e-200);
  }
  return removals;
}

// MSYL and MSY: the best of a grid of levels, refined by Newton's method on the yield's slope.
// MSYL is 0 unless the yield is lower on both sides of it.
vector maximum_yield(real K, real r, real shape, data real depensation) {
  vector[24] grid = linspaced_vector(24, 0.04, 0.96);
  vector[24] on_grid = removals_leaving(K * grid, K * grid, K, r, shape, depensation);
  real level = dot_product(grid, softmax(1e4 * on_grid / (max(abs(on_grid)) + 1e-200)));
  vector[3] yield;
  for (i in 1:3) {
    vector[3] numbers = K * (level + [-1e-3, 0, 1e-3]');
    yield = removals_leaving(numbers, numbers, K, r, shape, depensation);
    real bend = fmin(yield[1] - 2 * yield[2] + yield[3], -1e-200);
    level += fmax(fmin(0.5e-3 * (yield[1] - yield[3]) / bend, 0.02), -0.02);
  }
  vector[2] aside = K * (level + [-0.01, 0.01]');
  real is_peak = step(yield[2] - max(removals_leaving(aside, aside, K, r, shape, depensation)));
  return [is_peak * level, yield[2]]';
}
