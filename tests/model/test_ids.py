import pytest

from mosher_geo.model.ids import AMBIGUOUS, UNKNOWN, match_ids


@pytest.mark.parametrize(
    ("spelt", "known"),
    [
        (7.0, "007"),
        ("7,0", 7),
        (" north  END ", "North End"),
        ("1e+05", 100000),
        ("1\u00a0001", 1001),
        ("Su\u0308d", "Süd"),
    ],
)
def test_spellings_of_one_id_match(spelt, known):
    assert match_ids([spelt], ["other", known]).tolist() == [1]


def test_spellings_that_would_merge_two_ids_stay_apart():
    assert match_ids(["007", "7", "07", "1e5"], ["7", "007", 100000]).tolist() == [
        1,
        0,
        AMBIGUOUS,
        UNKNOWN,
    ]
