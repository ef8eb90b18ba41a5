"""Work that the engines save must change nothing."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rorqual.engines.optimiser import Optimum
from rorqual.engines.program import Program
from rorqual.engines.translation import parameters_alone, translate
from rorqual.engines.trimming import trimmed
from rorqual.inference import setup
from rorqual.models.base import Problem
from rorqual.study.stan_source import StanSource


def source(code):
    return StanSource(code, ((1, "toy.stan", 1),))


def test_a_damaged_or_unwritable_cache_of_translations_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setenv("RORQUAL_CACHE", str(tmp_path))
    code = "parameters { real x; } model { x ~ normal(3, 1); }"
    whole = translate.__wrapped__(code)
    (file,) = (tmp_path / "translated").iterdir()
    assert translate.__wrapped__(code) == whole
    file.write_text(file.read_text()[:-40])
    assert translate.__wrapped__(code) == whole
    monkeypatch.setenv("RORQUAL_CACHE", str(file))
    assert translate.__wrapped__(code) == whole


@pytest.mark.parametrize("bound", ["top", "twice(1.5)"])
def test_the_transform_keeps_all_that_a_bound_needs(bound, monkeypatch):
    monkeypatch.setattr("rorqual.engines.translation.may_be_rewritten", lambda source: True)
    program = Program(
        source(f"""functions {{
          real same(real x);
          real spare(real x) {{ if (x > 9) {{ reject("}}"); }} return x; }}
          real same(real x) {{ return x; }}
          real twice(real x) {{ return 2 * same(x); }}
        }}
        transformed data {{ real top = twice(1.5); }}
        parameters {{ real<lower=1, upper={bound}> x; }}
        model {{ target += -spare(x); }}"""),
        {},
    )
    assert "spare" not in parameters_alone(program.source)
    assert program.constrain(np.zeros(1)) == 2
    assert program.log_density(np.zeros(1), jacobian=False)[0] == pytest.approx(-2)


@pytest.mark.parametrize(
    "more", ["", "ordered[2] e;", "real<lower=a> e;", "real<offset=1, multiplier=3> e;"]
)
def test_many_draws_are_unconstrained_as_one_is(more):
    bounds = "real<lower=0, upper=0.1> a; vector<lower=2>[2] b; real<upper=-1> c; real d;"
    program = Program(source(f"parameters {{ {bounds} {more} }} model {{ }}"), {})
    points = np.random.default_rng(1).normal(0, 2, (5, program.size))
    rows = np.array([program.constrain(point) for point in points])
    np.testing.assert_allclose(program.unconstrain_all(rows), points, atol=1e-9)


REPORTING = """data { real centre; } parameters { real x; } model { x ~ normal(centre, 1); }
generated quantities {
  real spare = 2 * x, first = 1;
  array[2] real pair = {x, 3};
  real other = 5;
  vector<lower=-99>[2] v;
  for (i in 1:2) v[{1, 2}[i]] = pair[i];
  if (centre > 9) { other = 1; } else if (centre > 8) { other = 2; } else { v .*= v; }
  real total;
  { real local = sum(v); total = local + first; }
  real late = total + 1;
  real unread = late;
}"""


def test_a_trimmed_program_gives_the_same_values_of_what_is_wanted():
    whole, point = source(REPORTING), np.array([2.0])
    lean = Program(trimmed(whole, frozenset({"total"})), {"centre": 0}).values(point)
    assert lean["total"] == 14 and "late" not in lean


def test_the_rounds_around_an_optimum_can_read_anything_and_end_with_the_whole_program():
    def refine(problem, values):
        centre = problem.data["centre"]
        assert values["late" if centre == 2 else "spare"] > -1
        return replace(problem, data={"centre": centre + 1}) if centre < 4 else None

    problem = Problem("toy.stan", {"centre": 0}, {}, {}, {})
    program = Program(source(REPORTING), problem.data)
    _, program, optimum, findings = setup.settle(
        refine,
        SimpleNamespace(stan_data={}),
        problem,
        program,
        Optimum(np.zeros(1), 0),
        lambda new, last: new.engine.optimise(new, last.point),
    )
    assert not findings and program.values(optimum.point)["unread"] == pytest.approx(27)
