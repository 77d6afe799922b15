// The forms that give orders. One stays open, with the reason, until its order is in the log.

import { $, h } from "./dom.js";
import * as format from "./format.js";
import { opening } from "./route.js";
import { get, keepToken, order } from "./service.js";

const TOAST_MS = 5000;
let toastTimer;

export function toast(text) {
  $("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").textContent = ""), TOAST_MS);
}

/** Resolves when it closes. `submit` gets the fields, and returns what to tell the operator. */
function ask(title, body, verb, submit) {
  const dialog = $("dialog"),
    refusal = h("p.refusal", { role: "alert" });
  const [cancel, confirm] = [h("button", { type: "button" }, "Cancel"), h("button.primary", verb)];
  const form = h("form", h("h2", title), body, refusal, h("div.orders", cancel, confirm));
  cancel.onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      toast(await submit(new FormData(form)));
      dialog.close();
    } catch (error) {
      refusal.textContent =
        error.status === 409 ? `Refused: ${error.message}.` : format.sentence(error.message);
    }
    confirm.disabled = false;
  };
  dialog.replaceChildren(form);
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = resolve));
}

const field = (label, name, attributes) =>
  h("label", label, h("input", { name, autocomplete: "off", ...attributes }));

export const signIn = () =>
  ask(
    "Sign in",
    [
      h("p", "This service needs its token: the value of STORMROUTE_TOKEN where it runs."),
      field("Token", "token", { type: "password", required: true }),
    ],
    "Sign in",
    async (form) => {
      keepToken(form.get("token"));
      await get("sites");
      return "";
    },
  );

export const drain = (site, link) =>
  ask(
    `Drain ${link}?`,
    h(
      "p",
      "Its flows move to other links now. It is used again only if no other way is left, or when you put it back.",
    ),
    "Drain",
    async () => {
      await order("PUT", ["drains", link], site);
      return `${link} is drained.`;
    },
  );

export const withdraw = (site, id) =>
  ask(
    `Withdraw ${id}?`,
    h("p", "Its room is given up, and its packets become ordinary traffic."),
    "Withdraw",
    async () => {
      await order("DELETE", ["demands", id], site);
      return `${id} is withdrawn.`;
    },
  );

export const declare = (site, switches) =>
  ask(
    "Declare a demand",
    [
      h(
        "datalist",
        { id: "ends-known" },
        switches.map(({ name }) => h("option", { value: name })),
      ),
      h(
        "div.fields",
        field("Name", "id", { required: true }),
        field("Rate", "rate", { required: true, placeholder: "10 Mbit/s" }),
        field("From", "source", {
          required: true,
          list: "ends-known",
          placeholder: "host or switch",
        }),
        field("To", "destination", {
          required: true,
          list: "ends-known",
          placeholder: "host or switch",
        }),
        field("Most delay", "max_delay", { placeholder: "such as 20 ms" }),
        field("Most loss", "max_loss", { placeholder: "such as 0.5%" }),
        field("Priority", "priority", { type: "number", value: 0 }),
        h("label.check", h("input", { name: "protect", type: "checkbox" }), "Keep a backup path"),
      ),
      h("p.muted", "Between hosts it steers their packets. Between switches it only holds room."),
    ],
    "Declare",
    async (form) => {
      const given = Object.fromEntries(
        [...form].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value),
      );
      const demand = await order("POST", ["demands"], site, {
        ...given,
        priority: Number(given.priority ?? 0),
        protect: "protect" in given,
      });
      location.hash = opening({ flow: demand.id });
      return `${demand.id} has ${format.rate(demand.rate_bps)} on ${demand.paths[0].links.join(" › ")}.`;
    },
  );

/** The path is chosen a hop at a time, so that it always joins up. */
export function pin(site, flow, links) {
  const ways = links.filter((link) => link.up && !link.drained).flatMap((link) => link.directions);
  const hops = h("div");
  const offer = (chosen) => {
    const visited = [flow.source],
      rows = [];
    while (visited.at(-1) !== flow.destination) {
      const index = rows.length,
        from = visited.at(-1);
      const options = ways.filter((way) => way.origin === from && !visited.includes(way.target));
      const taken = options.find((way) => way.link === chosen[index]);
      const select = h(
        "select",
        { name: "link", required: true },
        h(
          "option",
          { value: "" },
          options.length ? "Choose a link" : "A dead end: change an earlier link",
        ),
        options.map((way) =>
          h(
            "option",
            { value: way.link, selected: way === taken },
            `${way.link}, to ${way.target} (${format.capacity(way)})`,
          ),
        ),
      );
      select.onchange = () => offer([...chosen.slice(0, index), select.value]);
      rows.push(h("label", `From ${from}`, select));
      if (!taken) break;
      visited.push(taken.target);
    }
    hops.replaceChildren(...rows);
  };
  offer(flow.paths[0]?.links ?? []);
  return ask(
    `Pin ${flow.id}`,
    [
      h(
        "p",
        "It keeps this path through fades, and leaves it only while a link is down or drained.",
      ),
      hops,
    ],
    "Pin",
    async (form) => {
      await order("PUT", ["pins", flow.id], site, { links: form.getAll("link") });
      return `${flow.id} is pinned.`;
    },
  );
}
