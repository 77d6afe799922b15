// The side panel: the feed, or the page of a link, a flow or a decision. Each gives what goes
// above the charts and what goes below.

import { h } from "./dom.js";
import * as format from "./format.js";
import {
  button,
  chain,
  empty,
  flowPills,
  flowTo,
  gauge,
  linkPills,
  linkTo,
  paths,
  pill,
  table,
} from "./parts.js";
import { opening, to } from "./route.js";

export const SPANS = {
  link: { 900: "15 min", 3600: "1 h", 86400: "1 day", 604800: "1 week", 31536000: "1 year" },
  flow: { 900: "15 min", 3600: "1 h", 21600: "6 h" },
};
const SHOWN_TOGETHER = 3;

const causeOf = (decision) => decision.reason.split("; ")[0];
const back = () => h("a.back", { href: opening({}) }, "‹ All decisions");
const heading = (title, ...more) => h("div.heading", h("h2", title), more);
const facts = (...pairs) =>
  h(
    "dl",
    pairs.filter(Boolean).map(([name, value]) => [h("dt", name), h("dd", value)]),
  );
const unbroken = (text) => text.replace(/ (?=[kMG]?bit\/s)/g, "\u00a0");
const arrows = (text) => text.replaceAll(" > ", " › ");

/** Where a flow came from is on the decision's own page. */
function brief({ kind, flow, paths: [path, ...others], summary }) {
  const plain = kind === "moved" && !others.length && summary.endsWith(path.links.at(-1));
  if (!plain) return arrows(summary);
  const { links } = path,
    shown =
      links.length > 5 ? [...links.slice(0, 2), `${links.length - 3} more`, links.at(-1)] : links;
  return `Moved ${flow} to ${shown.join(" › ")}`;
}

/** Decisions of one instant and one cause are one entry. */
function entries(decisions) {
  const groups = format.groupBy(decisions, (decision) => `${decision.at} ${causeOf(decision)}`);
  const item = (decision) =>
    h(
      "a.decision",
      { href: opening({ decision: decision.id, at: decision.at }), "data-key": decision.id },
      decision.kind === "network"
        ? format.sentence(decision.reason.split("; ").at(-1))
        : brief(decision),
    );
  return h(
    "ol.feed",
    [...groups].map(([key, group]) => {
      group.reverse().sort((a, b) => (a.kind === "network") - (b.kind === "network"));
      const [first] = group,
        more = group.slice(SHOWN_TOGETHER);
      return h(
        `li.${first.trigger}`,
        { "data-key": key },
        h("time", { title: format.moment(first.at) }, format.clock(first.at)),
        h(
          "div",
          h("p.cause", unbroken(format.sentence(causeOf(first)))),
          group.slice(0, SHOWN_TOGETHER).map(item),
          more.length > 0 &&
            h(
              "a.muted",
              { href: opening({ decision: first.id, at: first.at }) },
              `and ${more.length} more`,
            ),
        ),
      );
    }),
  );
}

export function feed({ decisions, more_until: more }, { all, hours }, site) {
  const earlier = more != null || site.at - hours * 3600 > site.first_at;
  return [
    [
      heading(
        "Decisions",
        h(
          "span.choice",
          button("Changes", "feed", {}, all ? "" : ".on"),
          button("All", "feed", { all: 1 }, all ? ".on" : ""),
        ),
        button("CSV", "export", { what: "decisions" }),
      ),
    ],
    [
      decisions.length
        ? entries(decisions)
        : empty(`Nothing has moved in the last ${format.duration(hours * 3600)}.`),
      earlier && h("p.empty", button("Show earlier", "earlier")),
    ],
  ];
}

function spans(offered, chosen, problem) {
  const choice = ([span, label]) =>
    h(span === chosen ? "a.on" : "a", { href: to({ span }) }, label);
  return [
    h(
      "div.heading",
      h("span.choice", Object.entries(offered).map(choice)),
      button("CSV", "export", { what: "history" }),
    ),
    problem && empty(`${format.sentence(problem)}.`),
  ];
}

function direction(way) {
  const age =
    way.age_s == null
      ? ""
      : `, ${way.age_s < 1 ? "just now" : `${format.duration(way.age_s)} ago`}`;
  const measured = [
    way.delay_s != null && `delay ${format.delay(way.delay_s)}`,
    way.loss > 0 && `loss ${format.loss(way.loss)}`,
    way.rsl_dbm != null && `signal ${format.signal(way.rsl_dbm)}`,
    way.congested && "probes are queueing",
  ];
  return h(
    "div.way",
    h("div.spread", h("b", `${way.origin} → ${way.target}`), h("b", format.capacity(way))),
    gauge(way),
    h(
      "div",
      [
        way.throughput_bps == null
          ? "Traffic is not measured"
          : `Carrying ${format.rate(way.throughput_bps)}`,
        ...measured,
      ]
        .filter(Boolean)
        .join(" · "),
    ),
    h(
      "div.muted",
      `Known from ${format.source(way)}${age} · confidence ${format.percent(way.confidence)}`,
    ),
  );
}

export function linkPage({ links: [link], flows, decisions }, { live, span, problem }) {
  const order = link.drained
    ? button("Put back in use", "undrain", { link: link.name })
    : button("Drain…", "drain", { link: link.name });
  return [
    [
      back(),
      heading(link.name, linkPills(link), live && order),
      link.directions.map(direction),
      spans(SPANS.link, span, problem),
    ],
    [
      h("h3", "Latest decisions"),
      decisions.length ? entries(decisions) : empty("It gained and lost no flow in the last hour."),
      h("h3", "Flows over it"),
      flows.length
        ? table(
            ["Flow", "Status", ">Rate"],
            flows.map((flow) => [
              flow.id,
              flowTo(flow.id),
              flowPills(flow),
              format.rate(flow.rate_bps),
            ]),
          )
        : empty("None."),
    ],
  ];
}

export function flowPage({ name, flows: [flow], decisions }, { live, span, problem }) {
  const orders =
    flow &&
    live &&
    h(
      "div.orders",
      flow.pin ? button("Unpin", "unpin", { flow: name }) : button("Pin…", "pin", { flow: name }),
      flow.declared && button("Withdraw…", "withdraw", { flow: name }),
    );
  return [
    [
      back(),
      heading(name, flow ? flowPills(flow) : pill("ended")),
      flow &&
        facts(
          ["Ends", `${flow.source} → ${flow.destination}`],
          ["Rate", format.rate(flow.rate_bps)],
          [
            "Demand",
            flow.demand_bps
              ? `${format.rate(flow.demand_bps)}, priority ${flow.priority}`
              : "not declared",
          ],
          flow.limit_bps != null && ["Limit", format.rate(flow.limit_bps)],
          [flow.steered ? "Path" : "Base path", paths(flow.paths)],
          flow.pin && ["Pin", chain(flow.pin)],
          ["Why", unbroken(format.sentence(flow.reason))],
        ),
      orders,
      spans(SPANS.flow, span, problem),
    ],
    [h("h3", "Decisions"), decisions.length ? entries(decisions) : empty("The log holds none.")],
  ];
}

export function decisionPage(decision, together) {
  const [cause, ...why] = decision.reason.split("; ");
  const others = together
    .filter((other) => other !== decision && causeOf(other) === cause)
    .reverse();
  const seen = decision.seen.map((way) => [
    `${way.link} ${way.origin}`,
    [linkTo(way.link), h("div.muted", `from ${way.origin}`)],
    [format.capacity(way), h("div.muted", format.source(way))],
    format.rate(way.throughput_bps),
  ]);
  const weighed = decision.weighed.map((option, index) => [
    index + 1,
    [chain(option.links), " ", option.chosen && pill("chosen")],
    format.rate(option.expected_bps),
  ]);
  return [
    [
      back(),
      heading(brief(decision)),
      facts(
        ["When", format.moment(decision.at)],
        decision.kind !== "network" && ["Cause", unbroken(format.sentence(cause))],
        why.length > 0 && ["Choice", unbroken(format.sentence(why.join("; ")))],
        decision.flow && ["Flow", flowTo(decision.flow)],
        decision.before.length > 0 && ["Was on", paths(decision.before)],
        decision.paths.length > 0 && ["Now on", paths(decision.paths)],
      ),
    ],
    [
      seen.length > 0 && [h("h3", "What was seen"), table(["Link", ">Capacity", ">Traffic"], seen)],
      weighed.length > 0 && [
        h("h3", "What was weighed"),
        table(["Path", ">Expected rate"], weighed),
      ],
      others.length > 0 && [
        h("h3", "Decided with it"),
        others.map((other) =>
          h("a.decision", { href: opening({ decision: other.id }) }, brief(other)),
        ),
      ],
    ],
  ];
}

export const absent = (problem) => [[back(), empty(format.sentence(problem))], []];
