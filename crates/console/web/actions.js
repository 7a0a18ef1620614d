// What an operator reports: with one tap, or through a dialog.

/** @import { Deed, Fault, MachineView, SizeChart, Task } from "./types.d.ts" */

import { UNANSWERED, post } from "./api.js";
import { ask, choices, textField, toast, typed } from "./forms.js";
import { figure, fixed, length, signed, toMillimetres, unit } from "./units.js";
import { parseNumber, sentence } from "./words.js";

/** The last word of each is what the twin is told. */
const REASONS = ["due", "worn", "broken", "taken out early"];
const FINAL_DEEDS = ["acknowledge", "undo", "take_back", "teach_in"];

/**
 * Every tap with one key is one deed. Gives the reason if it was not taken.
 * @type {(machine: string, key: string, deed: Deed, done: string) => Promise<Fault | null>}
 */
async function report(machine, key, deed, done) {
  const { fault } = await post(`machines/${encodeURIComponent(machine)}/actions`, { key, ...deed });
  if (fault?.error === UNANSWERED) return { error: `${UNANSWERED}. Try again: it will count only once.` };
  if (fault) return { error: `Not recorded: ${fault.error}.` };
  const undo = () => reportAtOnce(machine, `undo ${key}`, { type: "undo", of: key }, "The report was taken back");
  toast(`✓ ${done}`, false, FINAL_DEEDS.includes(deed.type) ? undefined : undo);
  return null;
}

/** @type {(machine: string, key: string, deed: Deed, done: string) => Promise<void>} */
export async function reportAtOnce(machine, key, deed, done) {
  const fault = await report(machine, key, deed, done);
  if (fault) toast(fault.error, true);
}

/** @type {(view: MachineView, task: Task, what: string) => Promise<void>} */
export async function confirmTask({ machine }, { id, alert_id, time, tool, feature, change_mm }, what) {
  if (what === "acknowledge") await reportAtOnce(machine, `seen ${id}`, { type: "acknowledge", alert_id }, "Acknowledged");
  else if (what === "tool") await reportAtOnce(machine, alert_id, { type: "tool_change", tool }, `${tool} has a fresh edge`);
  else if (what === "sound") await reportAtOnce(machine, `sound ${id}`, { type: "teach_in", tool }, `The load of ${tool} will be learnt anew`);
  else if (what === "edge") await reportAtOnce(machine, alert_id, { type: "tool_change", tool, time }, `${tool} has a fresh edge`);
  else if (feature && change_mm) await reportAtOnce(machine, alert_id, { type: "offset", feature, change_mm }, `${feature} was moved by ${signed(change_mm)}`);
}

/** @type {() => string} */
function newKey() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/**
 * For what was done on no alert's word. The dialog has one key, so it counts once.
 * @type {(machine: string, question: string, label: string, deed: Deed, done: string) => void}
 */
export function askToConfirm(machine, question, label, deed, done) {
  const key = newKey();
  ask(question, [], label, () => report(machine, key, deed, done));
}

/** @type {(view: MachineView) => void} */
export function askToolChange(view) {
  const tools = [...new Set([...view.tools.map(({ tool }) => tool), ...view.sizes.map(({ forecast }) => forecast.tool)])];
  if (tools.length === 0) return toast("This machine has reported no tool yet.", true);
  const key = newKey();
  ask("Report a tool change", [choices("tool", "Which tool has a fresh edge?", tools, null), choices("reason", "The old edge was", REASONS, REASONS[0])], "It has a fresh edge", (data) => {
    const tool = typed(data, "tool");
    const reason = typed(data, "reason").split(" ").at(-1);
    return report(view.machine, key, { type: "tool_change", tool, reason }, `${tool} has a fresh edge`);
  });
}

/**
 * A length that `doubt` objects to is taken only at the second asking.
 * @param {MachineView} view
 * @param {string | null | undefined} feature
 * @param {{ title: string, label: string, keypad: string }} words
 * @param {(size: SizeChart, mm: number) => string | false} doubt
 * @param {(feature: string, mm: number) => Promise<Fault | null>} send
 * @returns {void}
 */
function askLength(view, feature, { title, label, keypad }, doubt, send) {
  const fields = [
    choices("feature", "Size", view.sizes.map(({ forecast }) => forecast.feature), feature),
    textField("value", label, { class: "large", inputmode: keypad, autofocus: true }),
  ];
  ask(title, fields, "Record it", async (data, button) => {
    const value = parseNumber(typed(data, "value"));
    const size = view.sizes.find(({ forecast }) => forecast.feature === data.get("feature"));
    if (value === null || !size) return { field: "value", error: `Enter a number in ${unit() === "in" ? "inches" : "mm"}, with a decimal point or comma.` };
    const objection = doubt(size, toMillimetres(value));
    if (!objection || button.dataset.doubted) {
      const fault = await send(size.forecast.feature, toMillimetres(value));
      return fault && { ...fault, field: "value" };
    }
    button.dataset.doubted = "yes";
    button.textContent = "Yes, record it";
    return { field: "value", error: `${sentence(objection)}. Is that right?` };
  });
}

/** @type {(size: SizeChart) => number} */
function tolerance({ aim_mm, forecast: { min_mm, max_mm } }) {
  return 2 * Math.max(aim_mm - (min_mm ?? aim_mm), (max_mm ?? aim_mm) - aim_mm);
}

/** @type {(view: MachineView, task: Task | undefined) => void} */
export function askReading(view, task) {
  const key = newKey();
  /** @type {(size: SizeChart, mm: number) => string | false} */
  const doubt = (size, mm) => {
    const { min_mm, max_mm, readings, centre_mm } = size.forecast;
    if (min_mm !== null && mm < min_mm) return `${length(mm)} is under the limit of ${figure(min_mm)}`;
    if (max_mm !== null && mm > max_mm) return `${length(mm)} is over the limit of ${figure(max_mm)}`;
    return readings > 2 && Math.abs(mm - centre_mm) > tolerance(size) / 2 && `${length(mm)} is far from the ${fixed(centre_mm, 3)} that was expected`;
  };
  askLength(view, task?.feature, { title: "Enter a reading", label: `Size of the last part, ${unit()}`, keypad: "decimal" }, doubt,
    (feature, value_mm) => report(view.machine, key, { type: "gauge", feature, value_mm }, `${feature} read ${length(value_mm)}`));
}

/** @type {(view: MachineView, task: Task | undefined) => void} */
export function askOffset(view, task) {
  const key = task?.alert_id ?? newKey();
  /** @type {(size: SizeChart, mm: number) => string | false} */
  const doubt = (size, mm) => {
    if (Math.abs(mm) > tolerance(size)) return `${signed(mm)} is more than the whole tolerance`;
    return mm * (task?.change_mm ?? 0) < 0 && `${signed(mm)} is the other way from what was asked`;
  };
  // A tablet's number pad has no minus.
  askLength(view, task?.feature, { title: "Report an offset", label: `Change in the size, ${unit()} (− makes it smaller)`, keypad: "text" }, doubt,
    (feature, change_mm) => report(view.machine, key, { type: "offset", feature, change_mm }, `${feature} was moved by ${signed(change_mm)}`));
}
