// The shift ahead: whether each machine can be left alone, what to do first, and what falls due.

/** @import { AheadView, Child, Doing, Page, ShiftAhead, ShiftTask, Visit } from "./types.d.ts" */
/** @import { State } from "./status.js" */

import { askToConfirm } from "./actions.js";
import { machineAddress } from "./api.js";
import { html, panel } from "./dom.js";
import { machineHeading, plantHeading } from "./heading.js";
import { activity, badge } from "./status.js";
import { signed } from "./units.js";
import { clock, counted, duration, sentence, withMinusSigns } from "./words.js";

const UNTIL_KEY = "cutwin until";
const DUE_SHOWN = 60;
const MACHINES_SHOWN = 200;
/** @type {Record<string, [State, string]>} */
const VERDICTS = { no: ["now", "No"], prepare: ["soon", "After some steps"], unknown: ["note", "Not known"], yes: ["fine", "Yes"] };

/** @type {Page<AheadView>} */
export const aheadPage = {
  everyMs: 3000,
  source: (visit) => `ahead?${new URLSearchParams({ machine: visit.machine, horizon_s: String(secondsUntil(until(visit))) })}`,
  draw(view, visit) {
    const doing = new Map(view.doing.map((one) => [one.machine, one]));
    const own = doing.get(visit.machine);
    const order = Object.keys(VERDICTS);
    const machines = [...view.ahead].sort((a, b) => order.indexOf(a.verdict) - order.indexOf(b.verdict));
    return [
      own ? machineHeading(own, "ahead") : plantHeading("The shift ahead", "ahead"),
      html("label", { class: "question", "data-key": "until" }, `Can ${own ? "it" : "they"} run unattended until`,
        html("input", { type: "time", name: "until", value: until(visit), required: true })),
      own ? machines.map((one) => verdictPanel(one, own)) : html("ul", { class: "cards" }, machines.slice(0, MACHINES_SHOWN).map((one) => card(one, doing.get(one.machine)))),
      !own && machines.length > MACHINES_SHOWN && html("p", { class: "quiet" }, `${machines.length - MACHINES_SHOWN} more machines stand no worse.`),
      duePanel(view.ahead, Boolean(own)),
      html("p", { class: "quiet" }, "The odds are that no edge outlasts its life and no part leaves tolerance, at the machine's usual pace. They leave out sudden breakage, and running out of stock."),
    ];
  },
  act({ step }, view, visit) {
    const task = view.ahead[0]?.before_leaving.find((one) => one.instruction === step);
    if (task?.change) {
      const { feature, change_mm, register, register_change_mm } = task.change;
      askToConfirm(visit.machine, `Have you added ${signed(register_change_mm)} to the ${register} of ${task.tool}?`, "Yes, I entered it",
        { type: "offset", feature, change_mm }, `${feature} was moved by ${signed(change_mm)}`);
    } else if (task) {
      askToConfirm(visit.machine, `Has ${task.tool} a fresh edge?`, "Yes, I changed it", { type: "tool_change", tool: task.tool, reason: "early" }, `${task.tool} has a fresh edge`);
    }
  },
};

/**
 * The time that was last asked for on this screen.
 * @type {(visit: Visit) => string}
 */
function until({ choices }) {
  if (choices.until) localStorage.setItem(UNTIL_KEY, choices.until);
  return localStorage.getItem(UNTIL_KEY) ?? "06:00";
}

/** @type {(time: string) => number} */
function secondsUntil(time) {
  const [hours, minutes] = time.split(":").map(Number);
  const then = new Date();
  then.setHours(hours, minutes, 0, 0);
  if (then.getTime() <= Date.now()) then.setDate(then.getDate() + 1);
  return Math.max(60, Math.round((then.getTime() - Date.now()) / 1000));
}

/**
 * A machine that is out of sight may have moved on, so it is never given a yes.
 * @type {(ahead: ShiftAhead, doing: Doing | undefined) => { state: State, word: string, text: string }}
 */
function verdictOf({ verdict, message }, doing) {
  const isBlind = doing?.is_stale && verdict !== "no" && verdict !== "unknown";
  const [state, word] = VERDICTS[isBlind ? "unknown" : verdict] ?? VERDICTS.unknown;
  const text = isBlind ? `${activity(doing)}. As it was last seen, ${message}` : sentence(message.replace(/^(yes|no|not known): /, ""));
  return { state, word, text: `${text}.`.replaceAll(" %", "\u00a0%") };
}

/** @type {(ahead: ShiftAhead, doing: Doing | undefined) => HTMLElement} */
function card(ahead, doing) {
  const { state, word, text } = verdictOf(ahead, doing);
  return html("li", { "data-key": ahead.machine },
    html("a", { class: `card short ${state}`, href: machineAddress(ahead.machine, "ahead") },
      html("div", { class: "top" }, html("h2", {}, ahead.machine), badge(state, word)),
      html("p", {}, text),
      html("ul", { class: "quiet steps" }, ahead.before_leaving.map((step) => html("li", {}, withMinusSigns(step.instruction))))));
}

/** @type {(ahead: ShiftAhead, doing: Doing) => Child} */
function verdictPanel(ahead, doing) {
  const { state, word, text } = verdictOf(ahead, doing);
  const facts = [
    ahead.parts !== null && `That is ${duration(ahead.horizon_s)}, or about ${counted(ahead.parts, "part")}.`,
    ahead.as_is && ahead.as_is.safe_for_s < ahead.horizon_s && ahead.before_leaving.length > 0 && `As it stands, it can be left for ${duration(ahead.as_is.safe_for_s)}.`,
    ahead.verdict === "no" && ahead.unknowns.length > 0 && `Not in the odds: ${ahead.unknowns.join("; ")}.`,
    ahead.unwatched_tools.length > 0 && `A breakage of ${ahead.unwatched_tools.join(", ")} would not be seen.`,
  ];
  const row = (/** @type {ShiftTask} */ step) =>
    html("li", { "data-key": step.instruction },
      html("span", {}, withMinusSigns(step.instruction), step.change && html("span", { class: "quiet" }, ", in place of any offset that is asked for now")),
      (step.change || step.kind === "tool_change") && html("button", { "data-step": step.instruction }, "Done"));
  return [
    html("section", { class: `panel task lead ${state}`, "data-key": "verdict" },
      badge(state, word), html("h2", { class: "verdict", "aria-live": "polite" }, text), html("p", { class: "why" }, facts.filter(Boolean).join(" "))),
    ahead.before_leaving.length > 0 && panel("steps", "Before you leave", "", html("ul", { class: "rows" }, ahead.before_leaving.map(row))),
  ];
}

/** @type {(machines: ShiftAhead[], isOfOne: boolean) => HTMLElement} */
function duePanel(machines, isOfOne) {
  const due = machines.flatMap(({ machine, due }) => due.map((task) => ({ machine, ...task }))).sort((a, b) => a.due_in_s - b.due_in_s);
  const row = (/** @type {typeof due[0]} */ { machine, instruction, due_in_s }) =>
    html("li", {},
      html("span", { class: "time" }, html("b", {}, due_in_s === 0 ? "Now" : clock(Date.now() + 1000 * due_in_s)), due_in_s > 0 && html("span", { class: "quiet" }, ` in ${duration(due_in_s)}`)),
      html("span", {}, !isOfOne && [html("a", { href: machineAddress(machine) }, machine), ", "], withMinusSigns(instruction)));
  return panel("due", "What falls due", "If somebody attends",
    due.length === 0 ? html("p", { class: "quiet" }, "Nothing that Cutwin knows of.") : html("ul", { class: "rows" }, due.slice(0, DUE_SHOWN).map(row)),
    due.length > DUE_SHOWN && html("p", { class: "quiet" }, `And ${due.length - DUE_SHOWN} more.`));
}
