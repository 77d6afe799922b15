// The charts of a link or a flow. They are kept between refreshes, and share one cursor.

import { colour, h } from "./dom.js";
import * as format from "./format.js";

const LINK_CHARTS = (link) => [
  ...link.directions.map(({ origin, target, clear_bps: clear }) => ({
    title: `${origin} → ${target}`,
    show: format.rate,
    most: clear,
    lines: [
      { label: "capacity", name: "capacity_bps", origin, tone: "ink", stepped: true },
      { label: "traffic", name: "throughput_bps", origin, tone: "accent", filled: true },
    ],
  })),
  ...[
    ["Signal", "rsl_dbm", format.signal],
    ["Delay", "delay_s", format.delay],
  ].map(([title, name, show]) => ({
    title,
    show,
    signed: name === "rsl_dbm",
    lines: link.directions.map(({ origin }, end) => ({
      label: `from ${origin}`,
      name,
      origin,
      tone: end ? "load2" : "accent",
      dashed: end,
    })),
  })),
];

const FLOW_CHARTS = (flow) => [
  {
    title: "Rate",
    show: format.rate,
    most: flow?.demand_bps,
    lines: [{ label: "rate", name: "rate_bps", origin: null, tone: "accent", filled: true }],
  },
];

export class Charts {
  #container;
  #subject;
  #plots = [];

  constructor(container) {
    this.#container = container;
    new ResizeObserver(() => this.#plots.forEach((plot) => plot.setSize(this.#size()))).observe(
      container,
    );
  }

  /** With no history it is empty. */
  update(history, link, flow) {
    const valuesOf = ({ name, origin }) =>
      history.series.find((series) => series.name === name && series.origin === origin)?.values ??
      [];
    const charts = (!history ? [] : link ? LINK_CHARTS(link) : FLOW_CHARTS(flow)).filter((chart) =>
      chart.lines.some((line) => valuesOf(line).some((value) => value != null)),
    );
    const subject = JSON.stringify(charts);
    if (subject !== this.#subject) {
      this.#subject = subject;
      this.#plots.forEach((plot) => plot.destroy());
      this.#container.replaceChildren();
      this.#plots = charts.map((chart) => this.#plot(chart));
    }
    charts.forEach((chart, number) =>
      this.#plots[number].setData([history.times, ...chart.lines.map(valuesOf)]),
    );
  }

  #size() {
    return { width: this.#container.clientWidth, height: 112 };
  }

  #plot({ title, show, most, signed, lines }) {
    const figure = h("figure", h("figcaption", title));
    this.#container.append(figure);
    const axis = {
      stroke: colour("muted"),
      font: `11px ${getComputedStyle(figure).fontFamily}`,
      ticks: { show: false },
      grid: { stroke: colour("line"), width: 1 },
    };
    const range = (_, least, highest) =>
      signed
        ? [Math.floor(least - 2), Math.ceil(highest + 2)]
        : [0, 1.08 * Math.max(highest, most ?? 1e-3)];
    return new uPlot(
      {
        ...this.#size(),
        padding: [6, 14, 0, 0],
        cursor: { sync: { key: "panel" }, drag: { x: false }, y: false },
        scales: { y: { range } },
        tzDate: (at) => uPlot.tzDate(new Date(at * 1000), "Etc/UTC"),
        axes: [
          { ...axis, size: 22, space: 64, values: timeLabels },
          {
            ...axis,
            size: 74,
            space: 26,
            values: (_, ticks) =>
              ticks.map((tick) => (tick ? show(tick).replace(".0 ", " ") : "0")),
          },
        ],
        series: [
          { label: "at", value: (_, at) => (at == null ? "" : format.clock(at)) },
          ...lines.map((line) => ({
            label: line.label,
            stroke: colour(line.tone),
            width: 1.6,
            points: { show: false },
            fill: line.filled && `${colour(line.tone)}26`,
            dash: line.dashed ? [5, 4] : [],
            paths: line.stepped ? uPlot.paths.stepped({ align: 1 }) : uPlot.paths.linear(),
            gaps: (_, __, ___, ____, gaps) =>
              gaps.filter(([from, to]) => to - from > 14 * devicePixelRatio),
            value: (_, value) => (value == null ? "" : show(value)),
          })),
        ],
      },
      [],
      figure,
    );
  }
}

function timeLabels(_, ticks, __, ___, step) {
  const label = (at) =>
    step >= 86400 ? format.day(at).slice(0, -5) : format.clock(at).slice(0, step < 60 ? 8 : 5);
  return ticks.map(label);
}
