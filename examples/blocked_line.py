"""From healthy data frames to a taught verdict: `python examples/blocked_line.py`, with zonodiag and pandas installed.

A valve fills a tank, which drains through a line with a flow meter. The logs are simulated here, in place of yours.
"""

import numpy as np
import pandas as pd
import zonodiag

SAMPLE_TIME = 5


def log_of(day: str, blockage: float = 0.0) -> pd.DataFrame:
    """75 minutes of the tank. From 1500 s on, the line loses this share of its flow."""
    times = pd.date_range(f"{day} 08:00", periods=900, freq=f"{SAMPLE_TIME}s")
    random = np.random.default_rng(times[0].day_of_year)
    valve = random.uniform(40, 70, len(times) // 20).repeat(20)
    level, rows = 1.1, []
    for k, opening in enumerate(valve):
        flow = 0.4 * level * (1 - blockage if k * SAMPLE_TIME >= 1500 else 1)
        rows.append([opening, level + random.uniform(-0.01, 0.01), flow + random.uniform(-0.004, 0.004)])
        level += SAMPLE_TIME * (0.008 * opening - flow) / 30
    return pd.DataFrame(rows, index=times, columns=["valve", "level", "flow"])


monday, tuesday = log_of("2026-03-02"), log_of("2026-03-03")
plant = zonodiag.fit([monday, tuesday], u=["valve"], y=["level", "flow"], sample_time=SAMPLE_TIME)
print("Wednesday:", plant.replay(log_of("2026-03-04")).verdict["sentence"])

# On Friday the line was found blocked. One such log is enough to teach the fault.
plant = plant.teach(log_of("2026-03-06", blockage=0.2), name="blocked_line", since=1500)

result = plant.replay(log_of("2026-03-07", blockage=0.15))
print("Saturday:", result.verdict["sentence"])
print(result.table[["time", "warning", "part.blocked_line.weight"]].iloc[298:310].to_string(index=False))
