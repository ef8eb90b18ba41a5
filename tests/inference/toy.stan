// All that only CmdStan runs, and all that could upset its evaluator, in one quick compile.
data {
  int endless;
}
parameters {
  real x;
  array[2] tuple(real, real<lower=0>) pairs;
}
transformed parameters {
  real positive = exp(x);
  jacobian += x;
}
model {
  print("x is ", x);
  if (x > 10) {
    reject("x is too large: ", x);
  }
  while (endless && x > 5) {
    target += 0;
  }
  target += 3 * log(positive) - positive;
  for (i in 1:2) {
    target += -0.5 * square(pairs[i].1 - i) - 0.5 * square(pairs[i].2 - 10 * i);
  }
}
generated quantities {
  complex z = to_complex(x, 7);
  real noise = normal_rng(0, 1);
}
