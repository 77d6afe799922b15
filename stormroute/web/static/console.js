// Asks the service for what the address names, shows it, and does so again every second.

import { Charts } from "./charts.js";
import * as dialogs from "./dialogs.js";
import { $, h, show } from "./dom.js";
import * as format from "./format.js";
import { Weathermap } from "./map.js";
import { showOverview } from "./overview.js";
import * as panels from "./panels.js";
import { button } from "./parts.js";
import { opening, route, to } from "./route.js";
import { download, get, order } from "./service.js";
import { figures, flowTable, linkTable } from "./tables.js";
import { reach, showTimeline } from "./timeline.js";

const LIVE_MS = 1000,
  PAST_MS = 10_000;
const GAP_S = 15;
const MOST_FLOWS = 200;
const CHANGES = ["moved", "refused", "limited", "network"];
const VIEWS = { map: "Map", links: "Links", flows: "Flows" };

const map = new Weathermap($("map"), (link) => opening({ link }));
const charts = new Charts($("charts"));
const feed = { all: false, hours: 1, limit: 60 };
// What is on the page, for the buttons to act on.
let shown = {};
let wake = () => {},
  outdated = false;

function refresh() {
  outdated = true;
  wake();
}

function warn(text) {
  $("warning").hidden = !text;
  $("warning").textContent = text ? `${format.sentence(text)}.` : "";
}

async function loadPanel(here, site) {
  const at = here.at,
    scope = { site: site.name };
  if (here.decision) {
    const { decisions } = await get("decisions", { ...scope, since: at, until: at, limit: 5000 });
    const decision = decisions.find(({ id }) => String(id) === here.decision);
    if (!decision) return { parts: panels.absent("that decision is no longer in the log") };
    return { parts: panels.decisionPage(decision, decisions), marked: linksOf(decision) };
  }
  const subject = ["link", "flow"].find((kind) => here[kind]);
  if (!subject) {
    const query = {
      ...scope,
      until: at,
      since: Math.max(0, site.at - feed.hours * 3600),
      kind: feed.all ? null : CHANGES,
    };
    return {
      parts: panels.feed(await get("decisions", { ...query, limit: feed.limit }), feed, site),
      query: { ...query, limit: 5000 },
    };
  }
  const span = here.span in panels.SPANS[subject] ? here.span : "900";
  const query = {
    ...scope,
    [subject]: here[subject],
    since: Math.max(0, site.at - span),
    until: site.at,
  };
  const [told, history] = await Promise.all([
    get("explanation", { ...scope, at, subject, name: here[subject] }),
    loadHistory(query, span),
  ]);
  const state = { live: !at, span, problem: history.problem };
  const [link, flow] = subject === "link" ? told.links : [null, ...told.flows];
  return {
    parts: link ? panels.linkPage(told, state) : panels.flowPage(told, state),
    marked: link ? [link.name] : flow && linksOf(flow),
    charts: history.problem ? [] : [history, link, flow],
    flow: link ? null : flow,
    query,
  };
}

const linksOf = ({ paths }) => paths.flatMap((path) => path.links);

/** A long history is slow to read and slow to change, so it is kept for one of its steps. */
const histories = new Map();
async function loadHistory(query, span) {
  const key = JSON.stringify([query.site, query.link, query.flow, span]),
    kept = histories.get(key);
  if (kept && Math.abs(kept.until - query.until) < kept.step_s / 2) return kept;
  const history = await get("history", query).catch((error) => ({ problem: error.message }));
  if (histories.size > 20) histories.clear();
  histories.set(key, { ...history, until: query.until });
  return history;
}

async function showSite(here, now, several) {
  const scope = { site: now.name, at: here.at },
    search = $("search").value.trim();
  const view = here.view in VIEWS ? here.view : "map";
  const at = here.at && Number(here.at),
    site = at ? (await get("sites", scope)).sites[0] : now;
  const range = reach(now, at);
  const [{ switches }, { links }, flows, panel, moves] = await Promise.all([
    get("switches", scope),
    get("links", scope),
    view === "flows" && get("flows", { ...scope, search, limit: MOST_FLOWS }),
    loadPanel(here, site).catch((error) => ({ parts: panels.absent(error.message) })),
    loadHistory({ site: now.name, ...range }, $("reach").value),
  ]);
  const subject = JSON.stringify([here.link, here.flow, here.decision]);
  const opened = shown.subject !== undefined && subject !== shown.subject;
  shown = { scope, search, switches, links, panel, subject };
  document.title = `${site.name} · stormroute`;
  show($("crumbs"), several && [h("a", { href: "#" }, "All sites"), " › "], h("h1", site.name));
  const mode = at ? "past" : now.problem ? "stalled" : "live";
  const logged = site.at > 0 && h("time", format.moment(at ?? site.at));
  show($("clock"), h(`span.pill.${mode}`, mode), logged);
  show($("figures"), figures(site, links));
  show(
    $("tabs"),
    Object.entries(VIEWS).map(([name, label]) =>
      h(
        name === view ? "a.on" : "a",
        { href: to({ view: name }), "aria-current": name === view && "page" },
        label,
      ),
    ),
  );
  show(
    $("tools"),
    view === "flows" && !at && button("Declare…", "declare", {}, ".primary"),
    view !== "map" && button("CSV", "export", { what: view }),
  );
  [$("map-view").hidden, $("table").hidden] = [view !== "map", view === "map"];
  if (view === "map") map.update(switches, links, panel.marked, search);
  else show($("table"), view === "links" ? linkTable(links, search) : flowTable(flows, search));
  show($("panel-top"), panel.parts[0]);
  show($("panel-rest"), panel.parts[1]);
  charts.update(...(panel.charts ?? []));
  if (!outdated) showTimeline(range, at, moves.series && moves);
  show($("note"), site.note);
  warn(
    at - site.at > GAP_S
      ? `nothing was logged at this time, so this is how things stood at ${format.moment(site.at)}`
      : now.problem,
  );
  if (opened) {
    $("panel").scrollTop = 0;
    if (matchMedia("(max-width: 900px)").matches) $("panel").scrollIntoView();
  }
}

async function showAll() {
  const here = route(),
    { sites } = await get("sites");
  const site = sites.length === 1 ? sites[0] : sites.find(({ name }) => name === here.site);
  [$("site").hidden, $("overview").hidden] = [!site, Boolean(site)];
  if (site) return showSite(here, site, sites.length > 1);
  document.title = "stormroute";
  show($("crumbs"), h("h1", "All sites"));
  show($("clock"));
  warn("");
  await showOverview(sites);
}

const ACTIONS = {
  zoom: ({ by }) => map.zoom(Number(by)),
  fit: () => map.fit(),
  live: () => (location.hash = to({ at: null, decision: null })),
  feed: ({ all }) => (feed.all = Boolean(all)),
  earlier: () =>
    Object.assign(feed, { hours: feed.hours * 2, limit: Math.min(5000, feed.limit * 2) }),
  export: ({ what }) =>
    download(what, what in VIEWS ? { ...shown.scope, search: shown.search } : shown.panel.query),
  declare: () => dialogs.declare(shown.scope.site, shown.switches),
  withdraw: ({ flow }) => dialogs.withdraw(shown.scope.site, flow),
  drain: ({ link }) => dialogs.drain(shown.scope.site, link),
  undrain: ({ link }) => order("DELETE", ["drains", link], shown.scope.site),
  pin: () => dialogs.pin(shown.scope.site, shown.panel.flow, shown.links),
  unpin: ({ flow }) => order("DELETE", ["pins", flow], shown.scope.site),
};

document.addEventListener("click", async ({ target }) => {
  const data = target.closest("[data-action]")?.dataset;
  if (!data) return;
  try {
    await ACTIONS[data.action](data);
  } catch (error) {
    dialogs.toast(format.sentence(error.message));
  }
  refresh();
});
$("slider").addEventListener("input", ({ target }) => {
  history.replaceState(
    null,
    "",
    to({ at: target.value === target.max ? null : target.value, decision: null }),
  );
  refresh();
});
$("search").addEventListener("input", refresh);
$("reach").addEventListener("change", refresh);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);

for (;;) {
  const started = performance.now();
  outdated = false;
  try {
    if (!document.hidden) await showAll();
    document.body.classList.remove("lost");
  } catch (error) {
    document.body.classList.add("lost");
    warn(error.status === 401 ? "" : error.message);
    if (error.status === 401 && !$("dialog").open) await dialogs.signIn().then(refresh);
    if (route().at && error.status) $("warning").append(" ", button("Go live", "live"));
  }
  // A service that answers slowly is asked less often.
  const rest = Math.max(
    route().at ? PAST_MS : LIVE_MS,
    Math.min(PAST_MS, 2 * (performance.now() - started)),
  );
  if (!outdated) await new Promise((resolve) => setTimeout((wake = resolve), rest));
}
