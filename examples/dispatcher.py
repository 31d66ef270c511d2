"""Dispatches generated riders to a fleet, minute by minute: riders wait or book, and idle drivers follow advice.

It is on the event clock so that hours pass in seconds. A live dispatcher leaves out `clock` and `move_clock`,
and reads `updates` in a thread of its own, with a `wait_seconds` of 30 or so.
"""

import math
import random
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from client import Json, Learner, arguments

DRIVERS = 12
DEGREES_PER_MINUTE = 0.0035
VAN = {"seats": 6, "tags": ["ramp"]}
SPEC = {"kind": "fleet", "clock": "event", "back_to_back": True, "max_silence_seconds": 180}


@dataclass
class Stop:
    place: Json
    not_before: datetime
    ends_ride: str | None = None


@dataclass
class Cab:
    place: Json
    stops: list[Stop] = field(default_factory=list)

    def is_busy(self) -> bool:
        return any(stop.ends_ride for stop in self.stops)

    def drive(self, now: datetime) -> str | None:
        """Drives for a minute, and returns the id of the ride that this ends, if any."""
        if not self.stops:
            return None
        here, there = self.place, self.stops[0].place
        share = DEGREES_PER_MINUTE / max(DEGREES_PER_MINUTE, math.dist(here.values(), there.values()))
        self.place = {axis: here[axis] + share * (there[axis] - here[axis]) for axis in here}
        return self.stops.pop(0).ends_ride if share == 1 and now >= self.stops[0].not_before else None


def somewhere() -> Json:
    return {"lat": random.gauss(40.78, 0.008), "lon": random.gauss(-73.96, 0.008)}


def new_rider(now: datetime) -> Json:
    """All wait up to five minutes for a driver. A few need a van or a ramp, or book ahead."""
    booking = {"pickup_at": (now + timedelta(minutes=30)).isoformat()}
    kinds: list[Json] = [{}, {"seats": 6}, {"requires": ["ramp"]}, booking]
    [needs] = random.choices(kinds, weights=[17, 1, 1, 1])
    fare = round(random.uniform(8, 30), 2)
    return {"pickup": somewhere(), "dropoff": somewhere(), "value": fare, "wait_seconds": 300, **needs}


def main() -> None:
    given = arguments(__doc__)
    rides = Learner(given.tenant, "rides")
    cabs = {f"cab-{number}": Cab(somewhere()) for number in range(DRIVERS)}
    drivers = [{"id": name, **(VAN if number < 3 else {})} for number, name in enumerate(cabs)]
    rides.configure({**SPEC, "timezone": "America/New_York", "options": drivers})

    undecided: dict[str, Json] = {}
    now, cursor = datetime.now(UTC).replace(microsecond=0), None
    asked = served = 0

    def carry_out(decision: Json) -> None:
        # The feed also has the riders of earlier runs, and those who have cancelled.
        rider = undecided.pop(decision["id"], None)
        if rider and decision["assignments"]:
            cab = cabs[decision["assignments"][0]["option"]]
            pickup_at = datetime.fromisoformat(rider.get("pickup_at", now.isoformat()))
            # A driver who is about to finish a ride goes on to this one. An idle one drops any advice.
            earlier = cab.stops if cab.is_busy() else []
            cab.stops = [*earlier, Stop(rider["pickup"], pickup_at), Stop(rider["dropoff"], now, decision["id"])]

    while asked < given.count or undecided or any(cab.is_busy() for cab in cabs.values()):
        now = rides.move_clock(now + timedelta(minutes=1))
        for cab in cabs.values():
            if ended := cab.drive(now):
                rides.report(ended, location=cab.place)
                served += 1
        # Parked drivers report too, or they would count as silent and get no rides.
        stamp = now.isoformat()
        rides.change_options([{"id": name, "location": cab.place, "located_at": stamp} for name, cab in cabs.items()])

        decisions, cursor = rides.updates(cursor)
        for decision in decisions:
            carry_out(decision)
        if undecided and random.random() < 0.05:
            # A rider gives up. If a driver has been assigned meanwhile, this frees that driver.
            rides.report(undecided.popitem()[0], cancelled=True)

        for _ in range(min(random.randint(0, 3), given.count - asked)):
            ride, asked = str(uuid.uuid4()), asked + 1
            undecided[ride] = new_rider(now)
            decision = rides.arrive(ride, **undecided[ride])
            if decision["reason"] != "waiting":
                carry_out(decision)

        for move in rides.moves():
            # Advice binds nobody. The learner sees from the positions who follows it.
            if not cabs[move["option"]].is_busy() and random.random() < 0.8:
                cabs[move["option"]].stops = [Stop(move["to"], now)]
    print(f"{served} of {given.count} riders were served")


if __name__ == "__main__":
    main()
