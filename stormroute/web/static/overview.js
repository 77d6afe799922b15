// All sites on one page, the worst first.

import { $, h, show } from "./dom.js";
import * as format from "./format.js";
import { Weathermap } from "./map.js";
import { empty } from "./parts.js";
import { get } from "./service.js";
import { flowTrouble, linkTrouble } from "./tables.js";

// The worst first.
const STATES = {
  stalled: "stalled",
  disconnected: "switches missing",
  down: "links down",
  full: "links full",
  faded: "links faded",
  drained: "links drained",
  clear: "clear",
};
const cards = new Map();

function stateOf(site) {
  const holds = { ...site.links, stalled: site.problem, disconnected: site.disconnected.length };
  return Object.keys(STATES).find((state) => holds[state]) ?? "clear";
}

function cardOf(name) {
  if (!cards.has(name)) {
    const [text, picture] = [h("div"), h("div.picture")];
    const element = h(
      "a.card.site",
      { href: `#${new URLSearchParams({ site: name })}` },
      text,
      picture,
    );
    $("overview").append(element);
    cards.set(name, { element, text, map: new Weathermap(picture) });
  }
  return cards.get(name);
}

export async function showOverview(sites) {
  const [{ switches }, { links }] = await Promise.all([get("switches"), get("links")]);
  if (!cards.size) show($("overview"), !sites.length && empty("No site has started yet."));
  for (const card of cards.values()) card.element.hidden = true;
  for (const site of sites) {
    const card = cardOf(site.name),
      state = stateOf(site),
      own = (row) => row.site === site.name;
    const line = (total, trouble) => h("div", total, trouble && [": ", h("span.trouble", trouble)]);
    card.element.hidden = false;
    card.element.style.order = Object.keys(STATES).indexOf(state);
    show(
      card.text,
      h("div.heading", h("h2", site.name), h(`span.pill.${state}`, STATES[state])),
      site.problem && h("div.trouble", format.sentence(site.problem)),
      line(format.count(format.sum(site.links), "link"), linkTrouble(site)),
      line(
        `${format.count(format.sum(site.flows), "flow")}, ${format.rate(site.traffic_bps)}`,
        flowTrouble(site),
      ),
      line(
        format.count(site.switches, "switch", "switches"),
        site.disconnected.length > 0 && `${site.disconnected.length} not connected`,
      ),
    );
    card.map.update(switches.filter(own), links.filter(own));
  }
}
