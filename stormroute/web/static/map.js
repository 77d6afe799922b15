// The weathermap. Each half of a link is the direction that leaves its switch. Labels are
// elements over the drawing, so that they can be read out, focused, and left out where crowded.

import { colour, h, show } from "./dom.js";
import * as format from "./format.js";
import { bend, openings, overlap, spread } from "./geometry.js";

const MARGIN = 44;
// For a link whose label has no room.
const MARKS = { down: "×", full: "!", faded: "▼", drained: "–" };

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `bold 12px ${getComputedStyle(document.body).fontFamily}`;
const widthOf = (text) => Math.ceil(ruler.measureText(text).width);

const style = () => [
  { selector: "node", style: { width: "data(size)", height: "data(size)", "overlay-opacity": 0 } },
  {
    selector: "node[kind='switch']",
    style: {
      "background-color": "#fff",
      "border-color": colour("ink"),
      "border-width": "data(rim)",
    },
  },
  { selector: "node[?absent]", style: { shape: "diamond", "background-color": colour("load3") } },
  { selector: "node[kind='middle']", style: { opacity: 0, events: "no" } },
  {
    selector: "edge",
    style: {
      width: "data(width)",
      "line-color": "data(colour)",
      "line-style": "data(line)",
      "curve-style": "straight",
      "overlay-opacity": 0,
      "z-index": "data(layer)",
      "source-endpoint": "inside-to-node",
      "target-endpoint": "inside-to-node",
    },
  },
  {
    selector: "edge[arrow > 0]",
    style: {
      "target-arrow-shape": "triangle",
      "target-arrow-color": "data(colour)",
      "arrow-scale": "data(arrow)",
    },
  },
  {
    selector: "edge[halo > 0]",
    style: {
      "underlay-color": colour("accent"),
      "underlay-opacity": 0.55,
      "underlay-padding": "data(halo)",
    },
  },
];

export class Weathermap {
  #cy;
  #labels;
  #hrefOf;
  #shape;
  #span = 1;
  #openings;
  #frame;
  #moved = false;
  #switches = [];
  #links = [];
  #marked = new Set();
  #search = "";

  /** Without `hrefOf`, which gives a link's page, it is a small picture with no labels. */
  constructor(container, hrefOf) {
    const canvas = h("div.canvas");
    this.#labels = h("div.labels");
    this.#hrefOf = hrefOf;
    container.append(canvas, this.#labels);
    this.#cy = cytoscape({
      container: canvas,
      style: style(),
      autoungrabify: true,
      autounselectify: true,
      boxSelectionEnabled: false,
      minZoom: 0.7,
      maxZoom: 200,
      userZoomingEnabled: Boolean(hrefOf),
      userPanningEnabled: Boolean(hrefOf),
    });
    this.#cy.on("viewport", () => {
      cancelAnimationFrame(this.#frame);
      this.#frame = requestAnimationFrame(() => this.#draw());
    });
    this.#cy.on("dragpan scrollzoom pinchzoom", () => (this.#moved = true));
    if (hrefOf) {
      this.#cy.on("tap", "edge", ({ target }) => (location.hash = hrefOf(target.data("link"))));
      this.#cy.on("mouseover", "edge", ({ target }) => (canvas.title = target.data("link")));
      this.#cy.on("mouseout", "edge", () => canvas.removeAttribute("title"));
    }
    new ResizeObserver(() => {
      this.#cy.resize();
      if (!this.#moved) this.fit();
    }).observe(canvas);
  }

  /** `marked` links stand out, and so does whatever has `search` in its name. */
  update(switches, links, marked = [], search = "") {
    [this.#switches, this.#links] = [switches, links];
    [this.#marked, this.#search] = [new Set(marked), search.toLowerCase()];
    const shape = JSON.stringify([
      switches.map((each) => [each.name, each.x, each.y]),
      links.map((link) => [link.name, link.directions[0].origin, link.directions[0].target]),
    ]);
    if (shape === this.#shape) return this.#draw();
    this.#shape = shape;
    this.fit();
  }

  zoom(by) {
    this.#moved = true;
    const middle = { x: this.#cy.width() / 2, y: this.#cy.height() / 2 };
    this.#cy.zoom({ level: this.#cy.zoom() * by, renderedPosition: middle });
  }

  fit() {
    const cy = this.#cy;
    if (!cy.width() || !this.#switches.length) return;
    this.#moved = false;
    const spots = spread(
      this.#switches,
      cy.width(),
      cy.height(),
      this.#hrefOf ? Math.min(MARGIN, cy.width() / 13) : 12,
    );
    const { middles, span } = bend(this.#links, spots);
    const numbers = new Map(this.#switches.map((each, number) => [each.name, number]));
    const elements = this.#switches.map((each, number) => ({
      data: { id: `s${number}`, kind: "switch", size: 1, rim: 1 },
      position: spots.get(each.name),
    }));
    this.#links.forEach((link, number) => {
      elements.push({
        data: { id: `m${number}`, kind: "middle", size: 0.01 },
        position: middles[number],
      });
      link.directions.forEach((way, end) =>
        ["track", "fill"].forEach((part) =>
          elements.push({
            data: {
              id: `${part}${number}.${end}`,
              source: `s${numbers.get(way.origin)}`,
              target: `m${number}`,
              link: link.name,
              width: 1,
              colour: "#fff",
              line: "solid",
              layer: 0,
            },
          }),
        ),
      );
    });
    this.#span = span;
    this.#openings = openings(this.#links, spots, middles);
    cy.elements().remove();
    cy.add(elements);
    cy.viewport({ zoom: 1, pan: { x: 0, y: 0 } });
    this.#draw();
  }

  #found(name) {
    return Boolean(this.#search) && name.toLowerCase().includes(this.#search);
  }

  #draw() {
    const cy = this.#cy;
    if (!cy.width() || cy.nodes().length !== this.#switches.length + this.#links.length) return;
    // Lines keep their width on screen, and are thinner where switches are close together.
    const scale = Math.min(1, Math.max(0.3, (this.#span * cy.zoom()) / 140));
    const unit = scale / cy.zoom();
    const colours = Object.fromEntries(
      ["load0", "load1", "load2", "load3", "track", "muted", "ink"].map((name) => [
        name,
        colour(name),
      ]),
    );
    const set = (id, data) => {
      const element = cy.getElementById(id);
      if (Object.keys(data).some((key) => element.data(key) !== data[key])) element.data(data);
    };
    cy.batch(() => {
      this.#switches.forEach(({ connected }, number) =>
        set(`s${number}`, {
          size: (connected ? 15 : 26) * unit,
          rim: 2.5 * unit,
          absent: !connected,
        }),
      );
      this.#links.forEach((link, number) =>
        link.directions.forEach((way, end) => {
          const clear = 10 * unit;
          const marked = this.#marked.has(link.name) || this.#found(link.name);
          set(`track${number}.${end}`, {
            width: clear,
            colour: colours.track,
            halo: marked ? clear / 2 + 4 / cy.zoom() : 0,
          });
          set(`fill${number}.${end}`, fill(link, way, clear, unit, colours));
        }),
      );
    });
    if (this.#hrefOf) this.#label(8 * scale + 3);
  }

  /** The worst links get their labels first, and then switches get what room is left. */
  #label(radius) {
    const cy = this.#cy,
      taken = [];
    const claim = (x, y, width, height) => {
      const box = { x: Math.round(x), y: Math.round(y), width, height };
      const inside = x >= 0 && y >= 0 && x + width <= cy.width() && y + height <= cy.height();
      if (!inside || taken.some((other) => overlap(box, other))) return null;
      taken.push(box);
      return `left:${box.x}px;top:${box.y}px`;
    };
    const spot = (id) => cy.getElementById(id).renderedPosition();
    const switches = this.#switches.map((each, number) => ({ ...each, ...spot(`s${number}`) }));
    const roomy = this.#span * cy.zoom() > 60;
    this.#labels.classList.toggle("dense", !roomy);
    if (roomy)
      taken.push(...switches.map(({ x, y }) => ({ x: x - 6, y: y - 6, width: 12, height: 12 })));
    const name = ({ name, connected, x, y }) => {
      const text = connected ? name : `${name}: not connected`;
      const width = Math.min(160, widthOf(text) + 4);
      const towards = (angle) =>
        claim(
          x + Math.cos(angle) * (radius + width / 2) - width / 2,
          y + Math.sin(angle) * (radius + 9) - 7,
          width,
          15,
        );
      const place = this.#openings
        .get(name)
        .reduce((found, angle) => found ?? towards(angle), null);
      const kind = !connected ? ".absent" : this.#found(name) ? ".found" : "";
      return (
        place &&
        h(
          `span.name${kind}`,
          { style: `${place};min-width:${width}px`, "data-key": `s${name}` },
          text,
        )
      );
    };
    const badge = (link) =>
      badgeSaying(link, badgeText(link, roomy)) ?? badgeSaying(link, MARKS[link.condition]);
    const badgeSaying = (link, text) => {
      const { x, y } = spot(`m${link.number}`);
      const [width, height] = roomy
        ? [widthOf(text) + 10, 19]
        : [Math.max(14, widthOf(text) + 6), 15];
      const place = [-0.5, -1.2, 0.2].reduce(
        (found, shift) => found ?? claim(x - width / 2, y + shift * height, width, height),
        null,
      );
      return (
        place &&
        h(
          `a.badge.${link.condition}${this.#marked.has(link.name) ? ".marked" : ""}`,
          {
            href: this.#hrefOf(link.name),
            style: `${place};min-width:${width}px`,
            title: link.name,
            "aria-label": `${link.name}: ${link.condition}, ${format.capacity(format.worse(link))}`,
            "data-key": `l${link.name}`,
          },
          text,
        )
      );
    };
    const suffering = this.#links
      .map((link, number) => ({ ...link, number }))
      .filter((link) => link.condition !== "clear")
      .sort(format.byTrouble);
    const ends = new Set(suffering.flatMap((link) => link.directions.map((way) => way.origin)));
    const urgent = (each) => !each.connected || this.#found(each.name);
    const named = switches.filter(
      (each) => !urgent(each) && (roomy || (cy.width() > 600 && ends.has(each.name))),
    );
    show(this.#labels, switches.filter(urgent).map(name), suffering.map(badge), named.map(name));
  }
}

function fill(link, way, clear, unit, colours) {
  if (!way.capacity_bps)
    return { width: 5 * unit, colour: colours.ink, line: "dashed", arrow: 0, layer: 6 };
  if (link.drained && !(way.load >= 0.01)) {
    return { width: 4 * unit, colour: colours.muted, line: "dotted", arrow: 0, layer: 1 };
  }
  const step = format.loadStep(way);
  const width = Math.max(1.6 * unit, (clear * way.capacity_bps) / way.clear_bps);
  // Cytoscape sizes an arrow by this rule, whatever the zoom.
  const arrow = (1.7 * clear) / (0.3 * Math.max((width * 13.37) ** 0.9, 29));
  return {
    width,
    colour: way.load == null ? colours.muted : colours[`load${step}`],
    line: "solid",
    arrow,
    layer: 1 + step,
  };
}

function badgeText(link, roomy) {
  const { capacity_bps: now, clear_bps: clear } = format.worse(link);
  if (link.condition === "down") return roomy ? "down" : MARKS.down;
  if (link.condition === "drained") return "drained";
  const left = roomy
    ? `${format.megabits(now)}/${format.megabits(clear)}`
    : `▼${format.percent(1 - now / clear)}`;
  return [link.condition === "full" && (roomy ? "full" : MARKS.full), now < 0.9 * clear && left]
    .filter(Boolean)
    .join(" ");
}
