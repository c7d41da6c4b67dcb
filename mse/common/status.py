"""The flags in a store's `status`."""

from enum import IntFlag


class Status(IntFlag):
    """What happened in one year of one replicate. A store holds the sum of the flags raised."""

    FIT_FAILED = 1  # this year's assessment did not converge, or the rule gave no number, so the fallback was used
    CATCH_SHORT = 2  # the cap on fishing mortality bound, so less was caught than intended
    CHANGE_LIMITED = 4  # a limit on change, or `reopen_catch`, altered this year's advice
    FIT_AT_BOUND = 8  # this year's assessment ended with a parameter at a bound
    SIZE_LIMITED = 16  # `min_catch` or `max_catch` altered this year's advice
    EXCEPTIONAL = 32  # the index was outside its range
