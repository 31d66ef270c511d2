"""A small client for Allotter, with the retries that make each request count exactly once."""

import argparse
import http.client
import json
import os
import random
import time
import urllib.error
import urllib.parse
import urllib.request
from datetime import datetime
from typing import Any

Json = dict[str, Any]

# After these, or no answer at all, the request may or may not have been stored.
# A proxy in front of the server can add 502 and 504.
RETRIED = {408, 429, 502, 503, 504}


class Refused(Exception):
    """The request is wrong, and would be refused again. Nothing was changed."""


class Learner:
    def __init__(self, tenant: str, name: str, patience_seconds: float = 60) -> None:
        server = os.environ.get("ALLOTTER_URL", "http://127.0.0.1:8080")
        tenant, name = (urllib.parse.quote(part, safe="") for part in (tenant, name))
        self.url = f"{server}/v1/tenants/{tenant}/learners/{name}"
        self.headers = {"Authorization": f"Bearer {os.environ['ALLOTTER_KEY']}", "Content-Type": "application/json"}
        self.patience_seconds = patience_seconds

    def configure(self, spec: Json) -> Json:
        return self._send("PUT", "", spec)

    def arrive(self, arrival_id: str, **arrival: object) -> Json:
        """The id is what makes a retry safe, so take one that outlives your process, such as an order's."""
        return self._send("POST", "/arrivals", {"id": arrival_id, **arrival})

    def report(self, arrival_id: str, **feedback: object) -> Json:
        return self._send("POST", "/feedback", {"id": arrival_id, **feedback})

    def updates(self, cursor: str | None = None, wait_seconds: float = 0) -> tuple[list[Json], str]:
        """The final decisions of arrivals that waited, and the next cursor. Store that once you have acted on them."""
        query = urllib.parse.urlencode({"wait_seconds": wait_seconds} | ({"cursor": cursor} if cursor else {}))
        page = self._send("GET", f"/updates?{query}", None, wait_seconds)
        return page["decisions"], page["next_cursor"]

    def change_options(self, changes: list[Json]) -> list[Json]:
        """Each change has an option's id and its new fields. The result of one that is refused has an `error`."""
        return list(self._send("PATCH", "/options", {"options": changes})["results"])

    def moves(self) -> list[Json]:
        """Where a fleet's idle drivers should go."""
        return list(self._send("POST", "/moves", {})["moves"])

    def move_clock(self, at: datetime) -> datetime:
        """Moves an event clock on, and returns the learner's time, which never runs backwards."""
        answer = self._send("POST", "/clock", {"at": at.isoformat()})
        return datetime.fromisoformat(answer["at"])

    def _send(self, method: str, route: str, body: Json | None, wait_seconds: float = 0) -> Json:
        # Every attempt sends the same bytes: other content under the same id would be a 409.
        content = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + route, content, self.headers, method=method)
        deadline, pause = time.monotonic() + wait_seconds + self.patience_seconds, 0.05
        while True:
            try:
                with urllib.request.urlopen(request, timeout=wait_seconds + 10) as response:
                    answer: Json = json.load(response)
                    return answer
            except urllib.error.HTTPError as error:
                if error.code not in RETRIED:
                    raise Refused(error.read().decode()) from None
                wait = error.headers.get("Retry-After", "")
                failure: Exception = error
                pause = max(pause, float(wait) if wait.isdigit() else 0)
            except (OSError, http.client.HTTPException) as error:
                failure = error
            if time.monotonic() + pause > deadline:
                raise TimeoutError(f"no answer from {request.full_url}; send the same id later") from failure
            # Random pauses keep many clients from coming back together.
            time.sleep(pause * random.uniform(1, 1.5))
            pause = min(2 * pause, 2)


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, epilog="Set ALLOTTER_KEY to an admin key.")
    parser.add_argument("tenant")
    parser.add_argument("--count", type=int, default=200, help="how many arrivals to generate")
    return parser.parse_args()
