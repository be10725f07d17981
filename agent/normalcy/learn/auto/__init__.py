"""The default detector: a band whose shape and widths are learned from the series' own past.

A block of series is learned at once, on tables of series by days by hours.

constants   every number that was chosen, and why
scale       what a series' size is counted from, and in
hours       the samples, boiled down to those tables
outages     collapses: kept out of learning, and outside the band
season      the expected value
past        those four together: all that is known before any width is chosen
widths      how far from the expected value ordinary noise reaches
precedents  what has happened often or regularly enough to happen again
limits      widths and precedents together, for one side
bounds      both sides, around the present level and the former one
levels      changes of level, sudden and slow
batches     daily jobs whose absence should alert
shapes      categories, and what they do to a band
projection  from local days and hours to the UTC grid of a band
"""

from normalcy.learn.auto.detector import learn
from normalcy.learn.auto.past import FIRST_BAND_AFTER
from normalcy.learn.auto.season import WEEKLY_AFTER

__all__ = ["FIRST_BAND_AFTER", "WEEKLY_AFTER", "learn"]
