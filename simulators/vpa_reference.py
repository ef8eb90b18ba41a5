"""The papers' equations in plain loops, from a scenario's tables and settings.

It runs forwards from recruitment, where Stan runs backwards from survivors, and shares none of the
package's preparation of the data. Equation numbers are those of Mori et al. (2006).
"""

from collections import defaultdict

import numpy as np
from scipy import optimize, stats


def span(text):
    first, _, last = str(text).replace("+", "-999").partition("-")
    return int(first), int(last or first)


def mortality_at_age(options, levels, ages):
    """Equation 27."""
    knots = [
        (age, level) for text, level in zip(options.ages, levels, strict=True) for age in span(text)
    ]
    return dict(zip(ages, np.interp(ages, *zip(*knots, strict=True)), strict=True))


def selectivity_at(block, steps, slope, age):
    if block.form == "logistic":
        a50, width, trend = steps
        older = max(age - (block.trend_age or 0), 0)
        return np.exp(trend * older) / (1 + np.exp((a50 - age) / width))
    value = 1.0
    for text, step in zip(block.steps, steps, strict=True):
        if span(text)[0] <= age <= span(text)[1]:
            value = step
    if block.slope_ages:
        first, last = block.slope_ages
        value *= 1 + slope * (min(max(age, first), last) - (block.reference_age or last))
    return value


class Reference:
    """`values` holds Stan's parameters, and the recruitments and proportions that they imply."""

    def __init__(self, scenario, problem, values):
        self.settings, self.tables = scenario.settings, scenario.tables
        self.coords, self.values = problem.coords, values
        self.factors = dict(
            zip(problem.coords["block"], problem.constants["overdispersion"], strict=True)
        )
        self.u1 = problem.data["u1"]
        self.ages, self.years = problem.coords["age"], problem.coords["catch_year"]
        areas = problem.coords["area"]
        first = self.settings.proportions.first_area or areas[0]
        self.homes = [stock.areas for stock in self.settings.stocks.values()] or [
            [first, *(area for area in areas if area != first)]
        ]
        self.first_cohort = (problem.data["cohort_source"] > 0).argmax(axis=1)
        self.on_curve = [{} for _ in self.homes]
        self.numbers = [self._project(stock) for stock in range(len(self.homes))]
        self.surveys = [
            row for row in self.tables["surveys"].frame.itertuples() if row.year in self.years
        ]

    def _catches(self, stock):
        for row in self.tables["catch_at_age"].frame.itertuples():
            if row.area in self.homes[stock] and row.year in self.years and not row.is_plus:
                yield row, row.catch / sum(row.area in home for home in self.homes)

    def _project(self, stock):
        """Equation 1."""
        options = self.settings.mortality
        levels = options.given or self.values["M_estimated"].reshape(len(self.homes), -1)[stock]
        mortality = mortality_at_age(options, levels, self.ages)
        catch = defaultdict(float)
        for row, taken in self._catches(stock):
            for age in range(row.age_min, row.age_max + 1):
                catch[row.year, age] += taken / (row.age_max - row.age_min + 1)
        if self.settings.ageing_cv:
            catch = self._at_true_ages(stock)
        numbers, joint = defaultdict(float), self.settings.joint
        cohorts = list(zip(self.coords["year"], self.values["recruits"][stock], strict=True))
        if joint:
            reaching = np.exp(-np.cumsum([0, *mortality.values()])[:-1])
            self.per_recruit = 0.5 * reaching[np.array(self.ages) >= joint.adult_age].sum()
            cohorts = [(cohorts[0][0] - back, 0) for back in range(len(self.ages), 0, -1)] + cohorts
        for born, alive in cohorts:
            if joint:
                self.on_curve[stock][born] = expected = self.curve(stock, numbers, born)
                alive = alive if born >= self.coords["year"][self.first_cohort[stock]] else expected
            for year, age in enumerate(self.ages if alive else [], born):
                numbers[year, age] = alive
                alive = (alive - catch[year, age]) * np.exp(-mortality[age])
        return numbers

    def _at_true_ages(self, stock):
        """Bayes's rule on each fleet's catch in each area: 20 rounds on all years, 5 on each."""
        reading = np.column_stack([self._read_as(age, age) for age in self.ages])
        by_source = defaultdict(lambda: np.zeros((len(self.years), len(self.ages))))
        for row, taken in self._catches(stock):
            inside = np.isin(self.ages, range(row.age_min, row.age_max + 1))
            by_source[row.area, row.fleet][self.years.index(row.year)] += (
                inside * taken / (row.age_max - row.age_min + 1)
            )

        def bayes(read, shape, rounds):
            for _ in range(rounds):
                joint = shape[:, None] * reading
                shape = joint / np.maximum(joint.sum(axis=0), 1e-300) @ read
            return shape

        catch = defaultdict(float)
        for read in by_source.values():
            shape = bayes(read.sum(axis=0), np.ones(len(self.ages)), 20)
            for year, own in zip(self.years, read, strict=True):
                for age, number in zip(self.ages, bayes(own, shape, 5), strict=True):
                    catch[year, age] += number
        return catch

    def capacity(self, stock, year):
        """Equation 34."""
        y1, y2, y3 = self.settings.joint.change_years
        k1, k2, k3, gamma = (self.values[key][stock] for key in ("K1", "K2", "K3", "gamma"))
        if year <= y2:
            return k1 + (k2 - k1) * (max(year - y1, 0) / (y2 - y1)) ** gamma
        return k2 + (k3 - k2) * min((year - y2) / (y3 - y2), 1)

    def curve(self, stock, numbers, year):
        """Equations 28 to 32, exactly balanced: the mean recruitment of a year."""
        options, born = self.settings.joint, year - self.ages[0]
        if year <= options.change_years[0]:
            return self.values["K1"][stock] / self.per_recruit
        females = 0.5 * sum(numbers[born, age] for age in self.ages if age >= options.adult_age)
        crowding = (females / self.capacity(stock, born)) ** options.shape
        return females / self.per_recruit * (1 + self.values["A"][stock] * (1 - crowding))

    def recruitment_term(self):
        """Less the constant of a normal density."""
        sd, term = self.settings.joint.recruitment_sd, 0.0
        for stock, first in enumerate(self.first_cohort):
            for year in self.coords["year"][first:]:
                size, mean = self.numbers[stock][year, self.ages[0]], self.on_curve[stock][year]
                term -= stats.norm.logpdf(np.log(size), np.log(mean) - sd**2 / 2, sd)
                term += stats.norm.logpdf(0, 0, sd)
        return term

    def total(self, stock, year):
        return sum(self.numbers[stock][year, age] for age in self.ages)

    def _proportion(self, stock, year, area):
        place = stock, self.years.index(year), self.coords["area"].index(area)
        return self.values["yearly_proportion"][place]

    def _present(self, year, area):
        return [
            self.total(stock, year) * self._proportion(stock, year, area) if area in home else 0
            for stock, home in enumerate(self.homes)
        ]

    def survey_terms(self):
        """Equations 5, 7, 14 and 15."""
        options = self.settings.surveys
        q = dict(zip(sorted(options.relative), self.values.get("q", []), strict=True))
        terms = defaultdict(float)
        for row in self.surveys:
            expected = q.get(row.series, 1) * sum(self._present(row.year, row.area))
            residual = np.log(options.scale * row.estimate / expected)
            weight = options.weights.get(row.series, 1)
            variance = row.cv**2 + options.additional_cv**2
            terms[f"{row.series} surveys"] += weight * residual**2 / (2 * variance)
        return terms

    def age_samples(self):
        """By block: the number caught, and observed and expected proportions, of each sample."""
        steps = list(self.values.get("selectivity_step", []))
        for stock, stock_name in enumerate(self.coords["stock"]):
            for name, block in self.settings.selectivity.items():
                label = f"{stock_name} {name}" if len(self.homes) > 1 else name
                own, steps = steps[: len(block.steps)], steps[len(block.steps) :]
                if block.form == "logistic":
                    found = dict(
                        zip(
                            self.coords["logistic"],
                            self.values["selectivity_logistic"],
                            strict=True,
                        )
                    )
                    own = [
                        found.get(f"{label} {key}", getattr(block, key))
                        for key in ("a50", "width", "trend")
                    ]
                owner = self.settings.selectivity.get(block.slope, block)
                slope = owner.slope
                slope = self.values["selectivity_slope"][stock] if slope == "estimated" else slope
                samples = self._samples(stock, block, own, slope)
                yield label, block, samples

    def _samples(self, stock, block, steps, slope):
        counts = defaultdict(lambda: defaultdict(float))
        for row, taken in self._catches(stock):
            if (
                (block.first_year or 0) <= row.year <= (block.last_year or 9999)
                and row.fleet not in self.settings.dynamics_only
                and (block.youngest_age or 0) <= row.age_min
                and row.age_max <= (self.settings.oldest_fitted_age or 999)
            ):
                counts[row.year][row.age_min, row.age_max] += taken
        start = max(
            other.first_year or self.years[0] for other in self.settings.selectivity.values()
        )
        pools = defaultdict(lambda: np.zeros((2, 1)))
        for year, groups in counts.items():
            youngest, oldest = min(groups)[0], max(groups)[1]
            if block.form == "logistic":
                youngest, oldest = 0, self._oldest_assessed(stock, year)
            selected = [
                selectivity_at(block, steps, slope, min(max(age, youngest), oldest))
                * self.numbers[stock][year, min(age, self._oldest_assessed(stock, year))]
                for age in self.ages
            ]
            exposed = [self._read_as(first, last) @ selected for first, last in groups]
            caught = np.array(list(groups.values()))
            pool = (year - start) // self.settings.pool_years
            pools[pool] = pools[pool] + [caught, caught.sum() * np.array(exposed)]
        return [
            (caught.sum(), caught / caught.sum(), exposed / exposed.sum())
            for caught, exposed in pools.values()
            if caught.any()
        ]

    def _oldest_assessed(self, stock, year):
        """The oldest cohort of the VPA stands in for any older."""
        return year - self.coords["year"][self.first_cohort[stock]] + self.ages[0]

    def _read_as(self, first, last):
        """By true age, the chance of a reading in this group."""
        ages = np.array(self.ages)
        if not self.settings.ageing_cv:
            return (first <= ages) & (ages <= last)
        ends = [
            -np.inf if first == ages[0] else first - 0.5,
            np.inf if last == ages[-1] else last + 0.5,
        ]
        below, above = (stats.norm.cdf(end, ages, self.settings.ageing_cv * ages) for end in ends)
        return above - below

    def age_terms(self):
        """Equations 9 to 11, less their value at a perfect fit."""
        return {
            f"{label} ages": block.weight
            * self.factors[label]
            * sum(size * stats.entropy(seen, expected) for size, seen, expected in samples)
            for label, block, samples in self.age_samples()
        }

    def overdispersion(self):
        """Equation 12."""
        return [
            len(samples)
            / sum(size * ((seen - p) ** 2).sum() / (p * (1 - p)).sum() for size, seen, p in samples)
            for _, _, samples in self.age_samples()
        ]

    def proportion_term(self):
        """Equations 17 and 19."""
        options, term = self.settings.proportions, 0.0
        for stock, home in enumerate(self.homes):
            if len(home) == 1 or options.distribution == "constant":
                continue
            mean = self.values["mean_proportion"][stock][list(map(self.coords["area"].index, home))]
            u = self.u1[stock] * mean / mean[0]
            marginal = options.u1 == "marginal" and "concentration_estimated" not in self.values
            if marginal or "concentration_estimated" in self.values:
                u = self.values["concentration"][stock] * mean
            for year in {row.year for row in self.surveys if row.area in home}:
                p = np.array([self._proportion(stock, year, area) for area in home])
                if options.distribution == "lognormal":
                    term -= stats.norm.logpdf(np.log(p / mean)[:-1], 0, options.log_sd).sum()
                else:
                    term -= stats.dirichlet.logpdf(p, u)
                if marginal:  # the density of the log-ratios, each over its scale
                    term -= np.log(p).sum() + (len(p) - 1) * np.log(2 / np.sqrt(u.sum() + 25))
        return term

    def genetic_term(self):
        """Equation 22."""
        term = 0.0
        for row in self.tables["genetics"].frame.itertuples() if "genetics" in self.tables else ():
            present = self._present(row.year, row.area)
            share = present[self.coords["stock"].index(row.stock)] / sum(present)
            term += 0.5 * ((row.proportion - share) / row.sd) ** 2
        return term * self.settings.mixing.genetics_weight

    def smoothing_term(self):
        if isinstance(sd := self.settings.recruitment_smoothing, str):
            return 0.0
        term = 0.0
        for name, recruits in zip(self.coords["stock"], self.values["recruits"], strict=True):
            estimated = [
                np.log(size)
                for year, size in zip(self.coords["year"], recruits, strict=True)
                if {str(year), f"{name} {year}"} & set(self.coords["cohort"])
            ]
            term += 0.5 * np.sum((np.diff(estimated, 2) / sd) ** 2)
        return term

    def components(self):
        return {
            **self.survey_terms(),
            **self.age_terms(),
            "genetics": self.genetic_term(),
            "proportions": self.proportion_term(),
        } | (
            {"recruitment": self.recruitment_term()}
            if self.settings.joint
            else {"smoothing": self.smoothing_term()}
        )


def modelled_recruits(options, values, mortality, catch, years):
    """Equations 28 to 36 for one stock with constant M that recruits at age 1."""
    y1, y2, y3 = options.change_years
    k1, k2, k3, gamma, resilience = (values[key][0] for key in ("K1", "K2", "K3", "gamma", "A"))
    ages = np.arange(1, catch.shape[1] + 1)
    adult, decay = ages >= options.adult_age, np.exp(-mortality * ages)
    fecundity = decay.sum() / (0.5 * decay[adult].sum()) * (1 - np.exp(-mortality))
    numbers = k1 * decay / (0.5 * decay[adult].sum())
    wander = options.sigma * np.cumsum([0, *values["K_step"][0]])
    recruits = {y1: numbers[0]}
    for year in range(y1, years[-1]):
        if year <= y2:
            capacity = k1 + (k2 - k1) * ((year - y1) / (y2 - y1)) ** gamma
        else:
            capacity = k2 + (k3 - k2) * min((year - y2) / (y3 - y2), 1)
        females = 0.5 * numbers[adult].sum()
        density = (females / (capacity * np.exp(wander[year - y1]))) ** options.shape
        recruits[year + 1] = fecundity * females * (1 + resilience * (1 - density))
        survivors = (numbers - catch[years.index(year)]) * np.exp(-mortality)
        numbers = np.append(recruits[year + 1], survivors[:-1])
    return recruits


def msy_rate_by_projection(resilience, shape, mortality, adult_age, n_ages):
    """The best constant rate, found by running the exactly balanced stock to equilibrium."""
    unfished = np.exp(-mortality * np.arange(n_ages))
    adults = unfished[adult_age - 1 :].sum()

    def loss(rate):
        numbers = unfished
        for _ in range(600):
            level = numbers[adult_age - 1 :].sum() / adults
            recruits = level * (1 + resilience * (1 - level**shape))
            numbers = np.append(recruits, numbers[:-1] * (1 - rate) * np.exp(-mortality))
        return -rate * numbers.sum()

    return optimize.minimize_scalar(loss, bounds=(0, 0.1), options={"xatol": 1e-7}).x
