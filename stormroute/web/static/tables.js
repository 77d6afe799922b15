// The summary figures, and the tables of links and flows.

import { h } from "./dom.js";
import * as format from "./format.js";
import { empty, flowPills, flowTo, gauge, linkPills, linkTo, paths, table } from "./parts.js";
import { to } from "./route.js";

const listed = (counts, names) =>
  names
    .filter((name) => counts[name])
    .map((name) => `${counts[name]}\u00a0${name.replace("-", " ")}`)
    .join(", ");

export const linkTrouble = (site) => listed(site.links, ["down", "full", "faded", "drained"]);
export const flowTrouble = (site) => listed(site.flows, ["no-path", "refused", "limited", "short"]);

export function figures(site, links) {
  const ways = links.flatMap((link) => link.directions);
  const [now, clear] = ["capacity_bps", "clear_bps"].map((name) =>
    format.sum(ways.map((way) => way[name])),
  );
  const tile = (view, label, value, trouble, fine) =>
    h(
      "a.card.tile",
      { href: to({ view }) },
      h("span.muted", label),
      h("b", value),
      h(trouble ? "span.trouble" : "span.muted", trouble || fine),
    );
  const absent = site.disconnected.length;
  return [
    tile("links", "Links", format.sum(site.links), linkTrouble(site), "all clear"),
    tile("links", "Capacity", format.percent(clear ? now / clear : null), "", "of clear weather"),
    tile(
      "flows",
      "Flows",
      format.sum(site.flows).toLocaleString("en"),
      flowTrouble(site),
      "none held back",
    ),
    tile("flows", "Traffic", format.rate(site.traffic_bps), "", `policy: ${site.policy}`),
    tile(null, "Switches", site.switches, absent && `${absent} not connected`, "all connected"),
  ];
}

export function linkTable(links, search) {
  const matches = (link) =>
    [link.name, link.condition, ...link.directions.map((way) => way.origin)].some((name) =>
      name.toLowerCase().includes(search.toLowerCase()),
    );
  const rows = links
    .filter(matches)
    .sort(format.byTrouble)
    .map((link) => {
      const each = (cell) => link.directions.map((way) => h("div.line", cell(way)));
      return [
        link.name,
        linkTo(link.name),
        linkPills(link),
        each((way) => `${way.origin} → ${way.target}`),
        each(format.capacity),
        each(gauge),
        each((way) => format.rate(way.throughput_bps)),
        each((way) => format.delay(way.delay_s)),
        each((way) => format.signal(way.rsl_dbm)),
      ];
    });
  const headings = [
    "Link",
    "State",
    "~Direction",
    ">Capacity",
    "~Load",
    ">~Traffic",
    ">~Delay",
    ">~Signal",
  ];
  return rows.length ? table(headings, rows) : empty("No link matches.");
}

export function flowTable({ flows, total }, search) {
  if (!flows.length)
    return empty(
      search ? "No flow matches." : "No flow is active. Declare a demand to keep room for one.",
    );
  const rows = flows.map((flow) => [
    flow.id,
    flowTo(flow.id),
    flowPills(flow),
    `${flow.source} → ${flow.destination}`,
    format.rate(flow.demand_bps),
    format.rate(flow.rate_bps),
    paths(flow.paths),
  ]);
  return [
    table(["Flow", "Status", "~Ends", ">Demand", ">Rate", "~Path"], rows),
    total > flows.length &&
      empty(`The first ${flows.length} of ${format.count(total, "flow")}. Search for the others.`),
  ];
}
