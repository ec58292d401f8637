"""The car wash as SimPy's manual would have it: a process for every car, and a resource."""

import json
import math
import sys
import time
from collections.abc import Iterator

import simpy  # type: ignore

MINUTE = 60_000


def car_wash(washers: int, minutes: int) -> int:
    env = simpy.Environment()
    garage = simpy.Resource(env, washers)
    spent = 0

    def car() -> Iterator[object]:
        nonlocal spent
        entry = env.now
        with garage.request() as turn:
            yield turn
            yield env.timeout(10 * MINUTE)
        spent += env.now - entry

    def arrivals() -> Iterator[object]:
        random = 1
        while env.now < minutes * MINUTE:
            env.process(car())
            random = random * 48271 % 2147483647
            yield env.timeout(int(-11 * MINUTE * math.log(random / 2147483647)))

    env.process(arrivals())
    env.run()
    return spent


if __name__ == "__main__":
    size, count = map(int, sys.argv[3:5])
    start = time.perf_counter()
    checksum = car_wash(size, count)
    print(json.dumps({"checksum": checksum, "seconds": time.perf_counter() - start}))
