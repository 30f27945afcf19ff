import pytest

import fillopt


def test_lost_material_is_booked_under_material(example):
    joint = fillopt.compare(example.replace(D=4000, material_decay_rate=0.3)).integrated
    assert joint.pmc == pytest.approx(0.06739, abs=5e-6)
    assert joint.pfpc + joint.pmc == pytest.approx(joint.ptc)


def test_a_status_prints_and_compares_as_its_text(example):
    solution = fillopt.solve(example)
    assert (solution.status, repr(solution.status), f"{solution.regime}") == (
        "optimal",
        "'optimal'",
        "continuous",
    )
    assert type(solution.to_dict()["status"]) is str
