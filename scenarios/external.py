"""An autoscaler for loadtide: it reads a line of JSON each turn, and answers with one."""

import json
import math
import sys

REQUESTS_A_UNIT = 150


def decide(rps: float) -> dict[str, int | str]:
    units = max(1, math.ceil(rps / REQUESTS_A_UNIT))
    return {"units": units, "reason": f"{rps:.0f} requests a second"}


for line in sys.stdin:
    print(json.dumps(decide(json.loads(line)["rps"] or 0)), flush=True)
