"""A pod's one container: a web application whose requests cost nothing but processor time."""

import random

from api import Json

# The variable of the container that gives the mean processor time of a request.
COST_VARIABLE = "CPU_MS_PER_REQUEST"
# That time is gamma distributed. This shape gives it a deviation of a quarter of its mean.
COST_SHAPE = 16
# The application refuses a request that would wait longer than this.
LONGEST_WAIT_S = 1.0


def cores(quantity: str) -> float:
    return float(quantity[:-1]) / 1000 if quantity.endswith("m") else float(quantity)


class Container:
    """It works its requests off in turn, as fast as its CPU limit lets it. The work is counted, not done."""

    def __init__(self, spec: Json) -> None:
        variables = {each["name"]: each["value"] for each in spec["env"]}
        self.name: str = spec["name"]
        self.cost_s = float(variables[COST_VARIABLE]) / 1000
        self.limit = cores(spec["resources"]["limits"]["cpu"])
        self.accepted_s = 0.0
        self.busy_until = 0.0

    def accept(self, now: float) -> float | None:
        """When the request will be answered, or nothing if it is refused."""
        if self.busy_until - now > LONGEST_WAIT_S:
            return None
        work_s = random.gammavariate(COST_SHAPE, self.cost_s / COST_SHAPE)
        self.accepted_s += work_s
        self.busy_until = max(self.busy_until, now) + work_s / self.limit
        return self.busy_until

    def used_s(self, now: float) -> float:
        """The processor time used so far, as the container's cgroup counts it."""
        return self.accepted_s - max(self.busy_until - now, 0) * self.limit
