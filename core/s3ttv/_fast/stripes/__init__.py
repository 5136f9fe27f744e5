"""Stripes: along a direction, each line of each band has an offset and a gain.

`search` sums a plane along the `lines` of each `direction`. In that table, `sparse` finds strong stripes on
a few lines, `periodic` those that repeat, and `dense` the rest.
"""

from .pattern import VISIBLE, Stripes
from .search import StripeSearch, plan_search

__all__ = ["VISIBLE", "StripeSearch", "Stripes", "plan_search"]
