"""A site with the real core, journal and stores, whose network a test plays by hand."""

import http.client
import json
import threading
from contextlib import closing, nullcontext
from types import SimpleNamespace
from urllib.parse import quote, urlencode

from msgspec.structs import replace

from stormroute.service.journal import Journal
from stormroute.web.site import Site
from tests.support.observer import Observer

START = 1_660_838_400  # 2022-08-18T16:00:00Z


class Played(Observer):
    def __init__(self, network, policy, folder):
        self.folder = folder
        self.journal = Journal(folder.log, folder.series)
        self._turn = threading.Lock()
        super().__init__(network, policy)
        self.site = self.reader()

    @property
    def at(self):
        return float(START + self.now)

    def reader(self):
        """The site as a console that has only just started would see it."""
        folder = self.folder
        return Site(
            folder.site,
            folder.log,
            lambda: nullcontext(folder.series),
            lambda order: self._record(replace(order, at=self.at)),
            clock=lambda: self.at,
        )

    def see(self, kind, *fields, **named):
        return self._record(kind(self.at, *fields, **named))[1:]

    def carry(self, seconds):
        """Waits, with each flow's rate on the links of its route as far as they have room."""
        view = self.journal.core.router.view
        self.throughput = {}
        for name, state in view.flows.items():
            for hop in (view.hops[number] for number in state.hops):
                key = hop.link.name, hop.origin
                wanted = self.throughput.get(key, 0) + self.rates.get(name, 0)
                self.throughput[key] = min(wanted, int(view.capacity[hop.id]) / 1e6)
        self.wait(seconds)

    def _record(self, observation):
        with self._turn:
            events = self.journal.record(observation)
            for event in events:
                self.journal.intent.apply(event)
            self.log += events
            return events


class Api:
    def __init__(self, url):
        self.url, self.address = url, url.removeprefix("http://")

    def send(self, method, path, body=None, headers=None, **query):
        path = path if path.startswith("/") else f"/api/v1/{quote(path)}"
        content = json.dumps(body) if isinstance(body, dict) else body
        headers = {"Content-Type": "application/json", **(headers or {})}
        with closing(http.client.HTTPConnection(self.address, timeout=60)) as connection:
            connection.request(method, f"{path}?{urlencode(query, doseq=True)}", content, headers)
            response = connection.getresponse()
            text = response.read().decode()
        is_json = response.headers.get_content_type() == "application/json"
        answer = json.loads(text) if is_json and text else None
        return SimpleNamespace(
            status=response.status, text=text, json=answer, headers=response.headers
        )

    def get(self, path, **query):
        answer = self.send("GET", path, **query)
        assert answer.status == 200, answer.text
        return answer.json

    def declare(self, **fields):
        body = {"id": "camera", "source": "ha", "destination": "hb", "rate": "10 Mbit/s"}
        return self.send("POST", "demands", body | fields)

    def route(self, flow, **query):
        [found] = [each for each in self.get("flows", **query)["flows"] if each["id"] == flow]
        return " ".join(found["paths"][0]["links"])
