// The plant at a glance, the most urgent first.

/** @import { Card, Page, PlantView } from "./types.d.ts" */
/** @import { State } from "./status.js" */

import { dayQuery, machineAddress } from "./api.js";
import { html } from "./dom.js";
import { plantHeading } from "./heading.js";
import { activity, badge, stateOf, wearBar } from "./status.js";
import { counted, duration, instruction } from "./words.js";

/** More than this are drawn only when asked for, so that a large plant stays quick. */
const CARDS_AT_ONCE = 48;

/** @type {[string, State[]][]} */
const TALLIES = [
  ["Act now", ["now", "stop"]],
  ["Soon", ["soon"]],
  ["Check", ["note", "stale"]],
  ["Fine", ["fine"]],
];

/** @type {Page<PlantView>} */
export const plantPage = {
  everyMs: 1000,
  source: () => "plant",
  draw(view, { choices }) {
    if (view.is_empty) location.replace("#/add");
    const most = Number(choices.most ?? CARDS_AT_ONCE);
    const state = (/** @type {Card} */ card) => stateOf(card, card.task, view.problems.length > 0);
    const wanted = (choices.search ?? "").trim().toLowerCase();
    const found = view.machines.filter((card) => `${card.machine} ${card.cell}`.toLowerCase().includes(wanted));
    const tally = (/** @type {[string, State[]]} */ [label, states]) => {
      const count = found.filter((card) => states.includes(state(card))).length;
      return html("li", { class: count ? "" : "none" }, html("b", {}, String(count)), badge(states[0], label));
    };
    return [
      plantHeading(counted(view.machines.length, "machine"), "",
        html("input", { type: "search", id: "search", name: "search", placeholder: "Find a machine or cell", "aria-label": "Find a machine or cell" }),
        html("a", { class: "button", href: `report?${dayQuery({})}`, target: "_blank" }, "Today's report")),
      html("ul", { class: "tallies" }, TALLIES.map(tally)),
      html("ul", { class: "cards", "data-key": "cards" }, found.slice(0, most).map((card) => cardOf(card, state(card)))),
      wanted && found.length === 0 && html("p", { class: "quiet" }, "No machine or cell has that name."),
      found.length > most && html("button", { "data-more": most + CARDS_AT_ONCE }, `Show more: ${found.length - most} less urgent`),
    ];
  },
  act({ more }, _, visit) {
    if (more) visit.choices.most = more;
  },
};

/** @type {(card: Card, state: State) => HTMLElement} */
function cardOf(card, state) {
  const said = card.task && instruction(card.task);
  const tool = (/** @type {Card["tools"][0]} */ { tool, worn, life_left_s }) =>
    html("div", { class: "tool" }, html("span", {}, tool), wearBar(tool, worn), html("span", {}, `${duration(life_left_s)} left`));
  return html("li", { "data-key": card.machine },
    html("a", { class: `card ${state}`, href: machineAddress(card.machine) },
      html("div", { class: "top" }, html("h2", {}, card.machine), badge(state)),
      html("p", { class: "quiet" }, `${card.cell} · ${activity(card)}`),
      html("p", { class: said ? "task" : "task quiet" },
        said ? [said.what, " ", html("b", {}, said.when)] : state === "fine" && "Nothing to do",
        card.more_tasks > 0 && html("span", { class: "quiet" }, ` · and ${card.more_tasks} more`)),
      card.tools.map(tool),
      card.undescribed_tools > 0 && html("p", { class: "quiet" },
        `${counted(card.parts, "part")} made · life not known for ${counted(card.undescribed_tools, "tool")}`)));
}
