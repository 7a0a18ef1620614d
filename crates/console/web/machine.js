// One machine: the thing to do, and below it the reasons.

/** @import { MachineView, Page, SizeChart, Task, Tool } from "./types.d.ts" */

import { askOffset, askReading, askToolChange, confirmTask } from "./actions.js";
import { machineAddress } from "./api.js";
import { loadChart, sizeChart, wearChart } from "./charts.js";
import { html, panel, panelWidths } from "./dom.js";
import { isStrayTap, noteNewButtons } from "./forms.js";
import { machineHeading } from "./heading.js";
import { activity, badge, stateOf } from "./status.js";
import { toolsPanels } from "./tools.js";
import { signed, unit } from "./units.js";
import { duration, hasLife, hasWear, instruction, sentence } from "./words.js";

const NEW_EDGE_CURES = ["tool_change", "tool_broken", "tool_missing", "roughness"];

/** @type {Page<MachineView>} */
export const machinePage = {
  everyMs: 1000,
  source: ({ machine }) => `machines/${encodeURIComponent(machine)}`,
  draw(view, { choices, width }) {
    const instructions = view.tasks.map((task) => `${task.alert_id} ${task.change_mm} ${task.acknowledged}`).join();
    if (instructions !== (choices.instructions ?? "")) noteNewButtons();
    choices.instructions = instructions;
    const [first, ...others] = view.tasks;
    const { whole, half } = panelWidths(width);
    const soonest = view.tools.filter(hasLife).sort((a, b) => a.life_left_s - b.life_left_s)[0];
    const tool = view.tools.find(({ tool }) => tool === (choices.tool || first?.tool)) ?? soonest ?? view.tools[0];
    return [
      machineHeading(view, "",
        view.sizes.length > 0 && html("button", { "data-do": "reading", "data-key": "reading" }, "Enter a reading"),
        view.sizes.length > 0 && html("button", { "data-do": "other-offset", "data-key": "offset" }, "Report an offset"),
        html("button", { "data-do": "pick-tool", "data-key": "tool" }, "Report a tool change")),
      view.is_stale && html("p", { class: "notice", "data-key": "stale" }, badge("stale"),
        `${activity(view)}, so what is shown may be out of date. ${sentence(view.source_error ?? "")}`),
      first ? taskPanel(view, first, "lead") : restPanel(view, soonest),
      others.map((task) => taskPanel(view, task, "next")),
      view.sizes.map((size) => sizePanel(view, size, whole)),
      tool && html("div", { class: "pair", "data-key": "pair" },
        panel("wear", `Wear of ${tool.tool}, ${unit()}`, hasWear(tool) ? "The band holds the truth nine times in ten" : "", wearChart(tool, view, half)),
        panel("load", "Load", "While cutting", loadChart(view, half))),
      tool && toolsPanels(view, tool),
      view.source_warnings.length > 0 && panel("signals", "About this machine's signals", "",
        view.source_warnings.map((warning) => html("p", {}, `${sentence(warning)}.`))),
    ];
  },
  act({ do: deed = "", tool, task: id }, view, visit, event) {
    const task = view.tasks.find((one) => one.id === id);
    if (id && isStrayTap(event)) return;
    if (deed === "choose") visit.choices.tool = tool ?? "";
    else if (deed === "reading") askReading(view, task);
    else if (deed === "other-offset") askOffset(view, task);
    else if (deed === "pick-tool") askToolChange(view);
    else if (task) void confirmTask(view, task, deed);
  },
};

/** @type {(view: MachineView, task: Task, rank: string) => HTMLElement} */
function taskPanel(view, task, rank) {
  const { what, when, why } = instruction(task);
  const button = (/** @type {string} */ deed, /** @type {string} */ label, isMain = false) =>
    html("button", { class: isMain && rank === "lead" ? "main" : undefined, "data-do": deed, "data-task": task.id, "data-key": deed }, label);
  return html("section", { class: `panel task ${rank} ${task.urgency}`, "data-key": task.alert_id },
    badge(task.urgency),
    html("h2", { "aria-live": rank === "lead" ? "polite" : undefined }, what, " ", html("span", { class: "when" }, when)),
    why && html("p", { class: "why" }, `${why}.`),
    html("div", { class: "buttons" },
      task.change_mm !== null && [button("offset", `I entered ${signed(task.register_change_mm ?? task.change_mm)}`, true), button("other-offset", "I entered another amount")],
      NEW_EDGE_CURES.includes(task.kind) && button("tool", `I changed ${task.tool}`, true),
      ["tool_broken", "tool_missing"].includes(task.kind) && button("sound", `${task.tool} is fine`),
      task.kind === "edge_unconfirmed" && button("edge", "Yes, it was changed", true),
      ["gauge_request", "size_jump"].includes(task.kind) && view.sizes.length > 0 && button("reading", "Enter the reading", true),
      task.acknowledged ? html("span", { class: "quiet seen" }, "✓ Acknowledged") : button("acknowledge", "Acknowledge")));
}

/** @type {(view: MachineView, soonest: Tool | undefined) => HTMLElement} */
function restPanel(view, soonest) {
  const state = stateOf(view, null, view.problems.length > 0);
  return html("section", { class: `panel task lead ${state}`, "data-key": "rest" },
    badge(state),
    html("h2", { "aria-live": "polite" }, state === "fine" ? "Nothing to do" : "Cutwin cannot see this machine"),
    view.can_set_up && view.sizes.length === 0 && html("p", { class: "why" }, "No size is followed yet. ", html("a", { href: machineAddress(view.machine, "set-up") }, "Add one"), ", and Cutwin says what offset to enter."),
    !soonest && view.tools.length > 0 && html("p", { class: "why" }, "No tool's life is known yet. Report each fresh edge, and Cutwin learns when to ask for the next."),
    soonest && html("p", { class: "why" }, `${soonest.tool} is next to wear out, after about ${duration(soonest.life_left_s)} of cutting.`));
}

/** @type {(view: MachineView, size: SizeChart, width: number) => HTMLElement} */
function sizePanel(view, size, width) {
  const { feature, tool, offset_mm, cpk } = size.forecast;
  const isAsked = view.tasks.some((task) => task.feature === feature && task.change_mm !== null);
  const facts = [`Cut by ${tool}`, `offset on this edge ${signed(offset_mm)}`, cpk !== null && `Cpk ${cpk.toFixed(2)}`];
  const key = (/** @type {string} */ kind, /** @type {string} */ label) => html("li", { class: kind }, label);
  return panel(`size ${feature}`, `Size of ${feature}, ${unit()}`, facts.filter(Boolean).join(" · "), sizeChart(size, isAsked, width),
    html("ul", { class: "legend quiet" }, key("reading", "reading"), key("out", "out of tolerance"), key("ahead", "the next parts, with no offset")));
}
