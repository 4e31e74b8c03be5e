"""When two speeds count as one. Each is a share of the speed."""

SAME_SPEED = 0.005  # a carriage never repeats its speed exactly
NEAR_SPEED = 0.02  # for a table or a run that the user has named, whose speed may be rounded
