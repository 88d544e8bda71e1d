"""Mail and breaches in the workspace. It imports nothing of Prefect."""

from tasks.mail.delivery import Delivery, deliver, notify_on_failure, notify_operator
from tasks.mail.register import explain, standing_breaches

__all__ = ["Delivery", "deliver", "explain", "notify_on_failure", "notify_operator", "standing_breaches"]
