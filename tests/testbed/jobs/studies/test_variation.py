"""`evaluate` against a key that varies."""

import pytest
from numpy.testing import assert_array_equal

import testbed

SMALL = {"array.elements": 32}


def evaluate(*schemes, rig="sim-512", **options):
    return testbed.evaluate(rig, schemes or "coarse", **{"trials": 4, "workers": 1, **options})


def test_each_value_gives_what_a_comparison_of_its_own_would():
    told = []
    result = evaluate(
        "coarse",
        "fast",
        vary={"source.snr_db": [-10, "20 dB"]},
        overrides=SMALL,
        on_progress=lambda *each: told.append(each),
    )
    assert [(each.scheme, each.varied["source.snr_db"]) for each in result] == [
        (scheme, snr_db) for snr_db in (-10, 20) for scheme in ("coarse", "fast")
    ]
    for snr_db in (-10, 20):
        alone = evaluate("coarse", "fast", overrides=SMALL | {"source.snr_db": snr_db})
        assert result.at(snr_db)["fast"].results.tobytes() == alone["fast"].results.tobytes()
    assert told[0] == (0, 8) and told[-1] == (8, 8)
    with pytest.raises(KeyError, match=r"\.at\(value\)"):
        result["fast"]
    with pytest.raises(KeyError, match="They are"):
        result.at(5)


def test_an_option_varies_in_the_schemes_that_have_no_value_of_their_own():
    result = evaluate("coarse", "coarse,candidates=2", vary={"candidates": range(1, 6, 4)}, overrides=SMALL)
    assert [each.probes for each in result] == [33, 34, 37, 34]


def test_the_users_and_the_coherence_can_vary():
    assert [each.users for each in evaluate(vary={"users": [1, 3]}, overrides=SMALL)] == [1, 3]
    short, long = evaluate(vary={"coherence": [70, 350]}, overrides=SMALL)
    assert (short.net_rate, long.net_rate) == pytest.approx((0.5 * short.rate, 0.9 * long.rate))


def test_a_varied_coordinate_of_the_source_is_held_and_the_others_are_drawn():
    near, far = evaluate(vary={"source.range_m": [0.1, "20 cm"]}, overrides=SMALL)
    assert (set(near.results.true_range_m), set(far.results.true_range_m)) == ({0.1}, {0.2})
    assert_array_equal(near.results.true_sine, far.results.true_sine)
    assert len(set(near.results.true_sine)) == 4
    (turned,) = evaluate(vary={"source.angle_deg": [30]}, overrides=SMALL)
    assert turned.results.true_sine == pytest.approx(0.5)


def test_arrays_that_differ_meet_the_same_sources():
    small, large = evaluate(vary={"array.elements": [16, 64]})
    assert small.sources == large.sources == evaluate(overrides={"array.elements": 64})[0].sources


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vary": {"a": [1], "b": [2]}}, "one key"),
        ({"vary": {"beams": "1,2"}}, "a list of values"),
        ({"vary": {"beams": []}}, "1 to 1,000"),
        ({"vary": {"beams": range(10**12)}}, "1 to 1,000"),
        ({"vary": {"array.frequency": [28e9, "28 GHz"]}}, "twice"),
        ({"vary": {"snr_db": [0]}}, "with its section"),
        ({"vary": {"source.snr": [0]}}, "snr_db"),
        ({"vary": {"beams": [600, 0]}}, "option beams"),
        ({"vary": {"array.elements": [16, 1]}}, "elements"),
        ({"vary": {"source.on": [True, False]}}, "switched off"),
        ({"vary": {"beams": [600]}, "beams": 700}, "both set and varied"),
        ({"vary": {"source.range_m": [5]}, "source_range_m": (5, 6)}, "is varied"),
        ({"vary": {"beams": [600, 700]}, "schemes": "coarse,beams=512"}, "would change nothing"),
        ({"vary": {"impairments.reflection_db": [-3, -6]}}, "would change nothing"),
        ({"vary": {"source.snr_db": [0, 9]}, "rig": "serial-64"}, "would change nothing"),
        ({"vary": {"source.snr_db": [0]}, "rig": testbed.open_rig("sim-512")}, "not an open rig"),
    ],
)
def test_a_bad_variation_is_refused_before_any_trial(arguments, cause):
    with pytest.raises(testbed.InputError, match=cause):
        testbed.evaluate(
            **{"schemes": "coarse", "on_progress": lambda *_: pytest.fail("It began."), **arguments}
        )
