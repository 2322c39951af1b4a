"""No wrong status and no wrong value, on programs whose answers are planted."""

from collections import Counter

import pytest

from tests.sos.programs import KINDS, judge

pytestmark = pytest.mark.filterwarnings("ignore::sos_alpha_brs.LooseBoundWarning")


@pytest.mark.parametrize(
    "seeds",
    [range(4 * len(KINDS)), pytest.param(range(1000, 1500), marks=pytest.mark.slow)],
    ids=str,
)
def test_random_programs(seeds):
    tally, faults = Counter(), []
    for seed in seeds:
        program, status, solver, fault = judge(seed)
        answered = status in ("optimal", "infeasible", "unbounded")
        tally[program.well_scaled, "all"] += 1
        tally[program.well_scaled, "answered"] += answered and solver == "sampled"
        faults += [f"seed {seed}, {program}: {status}, {fault}"] * bool(fault)
    assert not faults
    assert tally[True, "answered"] >= 0.9 * tally[True, "all"] > 0  # or refusing all would pass
    assert tally[False, "answered"] >= 0.8 * tally[False, "all"] > 0
