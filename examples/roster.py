"""Staff a week's early, late and night shifts with eight people, as they would like it best."""

import itertools
import random

import distmaxcut
from distmaxcut import Constraint

STAFF, DAYS = list("ABCDEFGH"), range(7)
NEEDED = {"E": 2, "L": 2, "N": 1}  # on each day

# A variable (person, day, shift) is 1 if that person works then. Its cost is their reluctance.
rng = random.Random(0)
cost = {duty: rng.randint(1, 9) for duty in itertools.product(STAFF, DAYS, NEEDED)}


def count(duties: list[tuple[str, int, str]], sense: str, bound: int, name: str) -> Constraint:
    """A limit on how many of these duties are worked."""
    return Constraint(dict.fromkeys(duties, 1), sense, bound, name)


rules = []
for day, shift in itertools.product(DAYS, NEEDED):
    duties = [(person, day, shift) for person in STAFF]
    rules.append(count(duties, "==", NEEDED[shift], f"shift {shift} on day {day}"))
for person in STAFF:
    week = [duty for duty in cost if duty[0] == person]
    rules.append(count(week, ">=", 4, f"{person}'s fewest shifts"))
    rules.append(count(week, "<=", 5, f"{person}'s most shifts"))
    for day in DAYS:
        duties = [(person, day, shift) for shift in NEEDED]
        rules.append(count(duties, "<=", 1, f"{person}'s one shift on day {day}"))
    for day in DAYS[1:]:
        duties = [(person, day - 1, "N"), (person, day, "E")]
        rules.append(count(duties, "<=", 1, f"{person}'s rest before day {day}"))

linear = {(duty, duty): value for duty, value in cost.items()}
result = distmaxcut.solve_qubo(linear, constraints=rules, exact=True)
if not result.feasible:
    raise SystemExit(f"no roster keeps the rules; the nearest one misses {result.violations}")

worked = {duty[:2]: duty[2] for duty in cost if result.assignment[duty]}
for person in STAFF:
    print(person, *(worked.get((person, day), ".") for day in DAYS))
print(f"cost: {result.objective:g}, optimal: {result.optimal}")
