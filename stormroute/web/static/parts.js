// Small pieces that several views use.

import { h } from "./dom.js";
import * as format from "./format.js";
import { opening } from "./route.js";

export const pill = (state) => h(`span.pill.${state}`, state.replace("-", " "));
export const linkTo = (name) => h("a", { href: opening({ link: name }) }, name);
export const flowTo = (id) => h("a", { href: opening({ flow: id }) }, id);
export const empty = (text) => h("p.empty", text);
export const chain = (links) =>
  links.map((name, index) => [index > 0 && h("span.muted", " › "), linkTo(name)]);

export const linkPills = (link) => [
  pill(link.condition),
  link.drained && link.condition !== "drained" && pill("drained"),
];
export const flowPills = (flow) => [
  pill(flow.status),
  flow.declared && pill("declared"),
  flow.pin && pill("pinned"),
];

export function paths(found) {
  if (!found.length) return h("span.muted", "no path");
  const note = (path) =>
    path.role === "backup" ? " (backup)" : path.share < 1 && ` (${format.percent(path.share)})`;
  return found.map((path) => h("div", chain(path.links), h("span.muted", note(path))));
}

/** Traffic within present capacity, within clear-weather capacity. */
export function gauge(way) {
  const width = (bps) => `width:${Math.min(100, (100 * (bps ?? 0)) / way.clear_bps).toFixed(1)}%`;
  return h(
    "span.gauge",
    { title: `${format.rate(way.throughput_bps)} in ${format.capacity(way)}` },
    h("i.room", { style: width(way.capacity_bps) }),
    h(`i.load${format.loadStep(way)}`, {
      style: width(Math.min(way.throughput_bps, way.capacity_bps)),
    }),
  );
}

/** A heading that starts with ">" is a column of figures; with "~", one that a phone leaves out. */
export function table(headings, rows) {
  const cell = (tag, index, content) => {
    const marks = headings[index].match(/^[>~]*/)[0];
    return h(
      tag + (marks.includes(">") ? ".figure" : "") + (marks.includes("~") ? ".wide" : ""),
      content,
    );
  };
  return h(
    "table",
    h(
      "thead",
      h(
        "tr",
        headings.map((text, index) => cell("th", index, text.replace(/^[>~]*/, ""))),
      ),
    ),
    h(
      "tbody",
      rows.map(([key, ...cells]) =>
        h(
          "tr",
          { "data-key": key },
          cells.map((content, index) => cell("td", index, content)),
        ),
      ),
    ),
  );
}

export const button = (label, action, data = {}, kind = "") =>
  h(
    `button${kind}`,
    {
      "data-action": action,
      ...Object.fromEntries(Object.entries(data).map(([name, value]) => [`data-${name}`, value])),
    },
    label,
  );
