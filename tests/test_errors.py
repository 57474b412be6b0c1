"""The parts of an error, and the warning of what did not converge."""

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import pytest
from scipy import stats

import vadose as vd
from vadose.errors import inside, warn_unconverged, with_remark, without_index


def test_an_error_keeps_its_parts_through_pickling():
    error = inside("In layer 2", vd.InputError("is too low.", "n", (3,), subject="n = 1"))
    error = pickle.loads(pickle.dumps(error))
    assert str(error) == "In layer 2: n = 1 at index 3 is too low."
    assert (error.argument, error.index) == ("n", (3,))
    assert str(with_remark(without_index(error), "Raise it.")) == "In layer 2: n = 1 is too low. Raise it."


def test_a_plain_message_is_left_as_it_is():
    assert str(without_index(vd.InputError("Wrong at index 4.", "n", (3,)))) == "Wrong at index 4."


def stalling():
    """An output that fails to converge in every batch. As a closure, it reaches other processes whole."""

    def output(system):
        warn_unconverged("It stalled.")
        return system["x"] + 2

    return output


margin = stalling()
STUDIES = {
    "monte_carlo": lambda **more: vd.monte_carlo(
        dict, {"x": stats.norm()}, outputs=margin, samples=50_000, seed=1, **more
    ),
    "sensitivity": lambda **more: vd.sensitivity(
        dict, {"x": stats.norm()}, outputs=margin, samples=2**13, seed=1, **more
    ),
    "sweep": lambda **more: vd.sweep(dict, {"x": list(range(70_000))}, outputs=margin, **more),
    "failure": lambda **more: vd.failure_probability(dict, {"x": stats.norm()}, margin, seed=1, **more),
}


@pytest.mark.parametrize(
    ("study", "pool"),
    [
        *((study, nullcontext) for study in STUDIES),
        ("monte_carlo", lambda: ThreadPoolExecutor(2)),
        ("monte_carlo", lambda: ProcessPoolExecutor(1, get_context("spawn"))),
    ],
)
def test_a_study_warns_once_of_what_did_not_converge(study, pool):
    with pool() as executor, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", vd.RangeWarning)
        STUDIES[study](executor=executor)
    assert [each.filename for each in caught if each.category is vd.ConvergenceWarning] == [__file__]


def test_a_fit_that_is_not_determined_warns():
    with pytest.warns(vd.ConvergenceWarning, match="1 of 2 fits"):
        vd.fit(
            vd.VanGenuchten,
            [1, 3, 10, 30, 100, 1000, 10],
            [0.4, 0.38, 0.3, 0.2, 0.12, 0.06, 0.3],
            groups=[0] * 6 + [1],
        )
