import numpy as np
import pytest

from s3ttv import InputError
from s3ttv.options import OPTIONS, Options, check_options


def test_defaults_and_none_are_accepted():
    assert check_options(**{name: option.default for name, option in OPTIONS.items()}) == Options()
    assert check_options(**dict.fromkeys(OPTIONS)) == Options()


def test_values_become_plain():
    options = check_options(method="FULL", stride=np.float32(2), impulses=np.False_, value_range=np.arange(2))
    found = options.method, options.stride, options.impulses, options.value_range
    assert repr(found) == "('full', 2, False, (0.0, 1.0))"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"colour": 1}, "The options are"),
        ({"method": "quick"}, "one of fast, full, reference"),
        ({"stripes": 12}, "use stripe_angle"),
        ({"strength": -1}, "from 0 to 10"),
        ({"strength": float("nan")}, "from 0 to 10"),
        ({"strength": "1"}, "from 0 to 10"),
        ({"rank": 1.5}, "whole number of 1 or more"),
        ({"rank": 10**400}, "whole number"),
        ({"rank": True}, "whole number"),
        ({"impulses": "no"}, "true or false"),
        ({"impulses": 5}, "true or false"),
        ({"method": "full", "value_range": (1, 0)}, "lower one first"),
        ({"method": "full", "value_range": np.array(1)}, "two finite numbers"),
        ({"sigma": 0.1}, "choose method 'full' or 'reference'"),
        ({"stripes": "none", "stripe_angle": 10}, "contradicts"),
    ],
)
def test_wrong_values(values, message):
    with pytest.raises(InputError, match=message):
        check_options(**values)
