"""Start each process of the script on the day of the recording, on which deadlines and what is overdue depend."""

from datetime import UTC, datetime

import time_machine

time_machine.travel(datetime(2026, 12, 24, 12, tzinfo=UTC)).start()
