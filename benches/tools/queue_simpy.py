"""An M/M/c queue in SimPy. Prints the requests served, the seconds taken and the mean latency in ms.

queue_simpy.py RATE SERVERS SERVICE_SECONDS DURATION_SECONDS
"""

import random
import sys
import time
from collections.abc import Generator

import simpy


def main(rate: float, servers: float, service: float, duration: float) -> None:
    environment, draws = simpy.Environment(), random.Random(1)
    workers = simpy.Resource(environment, int(servers))
    served, latency = 0, 0.0

    def request() -> Generator[simpy.Event, None, None]:
        nonlocal served, latency
        arrived = environment.now
        with workers.request() as turn:
            yield turn
            yield environment.timeout(draws.expovariate(1 / service))
        served += 1
        latency += environment.now - arrived

    def arrivals() -> Generator[simpy.Event, None, None]:
        while True:
            yield environment.timeout(draws.expovariate(rate))
            environment.process(request())

    began = time.perf_counter()
    environment.process(arrivals())
    environment.run(until=duration)
    print(served, time.perf_counter() - began, 1000 * latency / served)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
