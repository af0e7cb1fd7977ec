"""Which units are seen: from what age, and whether singly or only the first failure of a set."""

from typing import NamedTuple

from simstudy.errors import InputError
from simstudy.lifetest.limits import MOST_UNITS, list_of
from simstudy.settings import Setting, number, read_setting, show, whole
from simstudy.study.grid import Cell

SETTINGS = {
    "first_failure_of": Setting(
        whole(1, MOST_UNITS),
        "a whole number of units, 1 or more",
        1,
        meaning="The units in a set, of which only the first failure is seen.",
    ),
    "entry_times": Setting(
        list_of(number(ge=0)),
        "a list of ages, 0 or more",
        default=(0.0,),
        meaning="The age at which each cohort comes under observation.",
    ),
    "entry_shares": Setting(
        list_of(number(gt=0)),
        "a list of shares above 0, one for each entry",
        meaning="Each cohort's share of the units. By default they are equal.",
    ),
}


class Sampling(NamedTuple):
    """Each group is divided into a cohort for each entry time."""

    set_size: int = 1
    entry_times: tuple[float, ...] = (0.0,)
    entry_shares: tuple[float, ...] = (1.0,)

    @classmethod
    def from_cell(cls, cell: Cell) -> "Sampling":
        times = read_setting(cell, SETTINGS, "entry_times")
        shares = cell.get("entry_shares", (1.0,) * len(times))
        if len(shares) != len(times):
            raise InputError(
                f"entry_shares = {show(shares)} needs one share for each of entry_times ="
                f" {show(times)}."
            )
        return cls(read_setting(cell, SETTINGS, "first_failure_of"), times, shares)

    @property
    def cohorts(self) -> int:
        return len(self.entry_times)
