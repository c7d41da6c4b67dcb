"""The flags in a store's `status`."""

from enum import IntFlag


class Status(IntFlag):
    FIT_FAILED = 1  # this year's assessment did not converge, so the previous advice stands
    CATCH_SHORT = 2  # the cap on fishing mortality bound, so less was caught than intended
    CHANGE_LIMITED = 4  # `max_change` altered this year's advice
    FIT_AT_BOUND = 8  # this year's assessment ended with a parameter at a bound
