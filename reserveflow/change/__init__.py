"""What lies between two books: the roll-forward, the causes of a change, and a back-test with hindsight."""

from reserveflow.change.attribution import attribute_change
from reserveflow.change.hindsight import with_hindsight
from reserveflow.change.rolling import roll_forward

__all__ = ["attribute_change", "roll_forward", "with_hindsight"]
