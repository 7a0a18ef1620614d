// What an operator reports: with one tap, or through a dialog.

/** @import { Child, Deed, MachineView, SizeChart, Task } from "./types.d.ts" */

import { byId, html } from "./dom.js";
import { millimetres, parseNumber, sentence, signed } from "./words.js";

const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));
const ANSWER_WITHIN_MS = 8000;
const TOAST_MS = 5000;
const UNDO_WITHIN_MS = 20000;
/** What has only just come under the finger was not what the finger meant. */
const READ_FOR_MS = 700;
/** The last word of each is what the twin is told. */
const REASONS = ["due", "worn", "broken", "taken out early"];
let shownAt = 0;
let toastTimer = 0;

/** @type {() => void} */
export function noteNewButtons() {
  shownAt = performance.now();
}

/** @type {(event: MouseEvent) => boolean} */
export function isStrayTap(event) {
  return event.detail > 0 && performance.now() - shownAt < READ_FOR_MS;
}

/** @type {(text: string, isFailure?: boolean, undo?: () => void) => void} */
function toast(text, isFailure = false, undo = undefined) {
  const button = undo && html("button", { type: "button" }, "Undo");
  if (undo) button?.addEventListener("click", undo);
  byId("toast").replaceChildren(html("p", { class: isFailure ? "failure" : "" }, text, button));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), undo ? UNDO_WITHIN_MS : (isFailure ? 4 : 1) * TOAST_MS);
}

/**
 * Every tap with one key is one deed. Gives the reason if it was not taken.
 * @type {(machine: string, key: string, deed: Deed, done: string) => Promise<string | null>}
 */
async function report(machine, key, deed, done) {
  try {
    const response = await fetch(`api/machines/${encodeURIComponent(machine)}/actions`, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Cutwin-Console": "1" },
      body: JSON.stringify({ key, ...deed }),
      signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
    });
    if (!response.ok) return `Not recorded: ${(await response.json()).error}.`;
  } catch {
    return "Cutwin did not answer. Try again: it will count only once.";
  }
  const undo = async () => {
    const failure = await report(machine, `undo ${key}`, { type: "undo", of: key }, "The report was taken back");
    if (failure) toast(failure, true);
  };
  toast(`✓ ${done}`, false, ["acknowledge", "undo", "teach_in"].includes(deed.type) ? undefined : undo);
  return null;
}

/** @type {(view: MachineView, task: Task, what: string) => Promise<void>} */
export async function confirmTask({ machine }, { id, alert_id, time, tool, feature, change_mm }, what) {
  let failure;
  if (what === "acknowledge") failure = await report(machine, `seen ${id}`, { type: "acknowledge", alert_id }, "Acknowledged");
  else if (what === "tool") failure = await report(machine, alert_id, { type: "tool_change", tool }, `${tool} has a fresh edge`);
  else if (what === "sound") failure = await report(machine, `sound ${id}`, { type: "teach_in", tool }, `The load of ${tool} will be learnt anew`);
  else if (what === "edge") failure = await report(machine, alert_id, { type: "tool_change", tool, time }, `${tool} has a fresh edge`);
  else if (feature && change_mm) failure = await report(machine, alert_id, { type: "offset", feature, change_mm }, `${feature} was moved by ${signed(change_mm)}`);
  if (failure) toast(failure, true);
}

/** @type {() => string} */
function newKey() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

/**
 * `submit` gives what to say, or null once the dialog is done with.
 * @type {(title: string, fields: Child, label: string, submit: (data: FormData, button: HTMLElement) => Promise<string | null>) => void}
 */
function ask(title, fields, label, submit) {
  const [message, main] = [html("p", { class: "message", role: "alert" }), html("button", { class: "main" }, label)];
  const cancel = html("button", { type: "button" }, "Cancel");
  const form = html("form", {}, html("h2", { id: "dialog-title" }, title), fields, message, html("div", { class: "buttons" }, main, cancel));
  cancel.addEventListener("click", () => dialog.close());
  form.addEventListener("click", (event) => event.target instanceof HTMLButtonElement && isStrayTap(event) && event.preventDefault());
  form.addEventListener("input", () => {
    [message.textContent, main.textContent] = ["", label];
    delete main.dataset.doubted;
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    message.textContent = await submit(new FormData(form), main);
    noteNewButtons();
    if (!message.textContent) dialog.close();
  });
  dialog.replaceChildren(form);
  dialog.showModal();
  noteNewButtons();
}

/** @type {(name: string, legend: string, values: string[], chosen: string | null | undefined) => HTMLElement} */
function choices(name, legend, values, chosen) {
  const choice = (/** @type {string} */ value) =>
    html("label", {}, html("input", { type: "radio", name, value, required: true, checked: value === chosen || values.length === 1 }), value);
  return html("fieldset", {}, html("legend", {}, legend), values.map(choice));
}

/** @type {(view: MachineView) => void} */
export function askToolChange(view) {
  const tools = [...new Set([...view.tools.map(({ tool }) => tool), ...view.sizes.map(({ forecast }) => forecast.tool)])];
  if (tools.length === 0) return toast("This machine has reported no tool yet.", true);
  const key = newKey();
  ask("Report a tool change", [choices("tool", "Which tool has a fresh edge?", tools, null), choices("reason", "The old edge was", REASONS, REASONS[0])], "It has a fresh edge", (data) => {
    const tool = String(data.get("tool"));
    const reason = String(data.get("reason")).split(" ").at(-1);
    return report(view.machine, key, { type: "tool_change", tool, reason }, `${tool} has a fresh edge`);
  });
}

/**
 * A number that `doubt` objects to is taken only at the second asking.
 * @param {MachineView} view
 * @param {string | null | undefined} feature
 * @param {{ title: string, label: string, keypad: string }} words
 * @param {(size: SizeChart, value: number) => string | false} doubt
 * @param {(feature: string, value: number) => Promise<string | null>} send
 * @returns {void}
 */
function askNumber(view, feature, { title, label, keypad }, doubt, send) {
  const fields = [
    choices("feature", "Feature", view.sizes.map(({ forecast }) => forecast.feature), feature),
    html("label", { class: "field" }, label, html("input", { name: "value", inputmode: keypad, autocomplete: "off", autofocus: true })),
  ];
  ask(title, fields, "Record it", async (data, button) => {
    const value = parseNumber(String(data.get("value")));
    const size = view.sizes.find(({ forecast }) => forecast.feature === data.get("feature"));
    if (value === null || !size) return "Enter a number in mm, with a decimal point or comma.";
    const objection = doubt(size, value);
    if (!objection || button.dataset.doubted) return send(size.forecast.feature, value);
    [button.dataset.doubted, button.textContent] = ["yes", "Yes, record it"];
    return `${sentence(objection)}. Is that right?`;
  });
}

/** @type {(size: SizeChart) => number} */
function tolerance({ aim_mm, forecast: { min_mm, max_mm } }) {
  return 2 * Math.max(aim_mm - (min_mm ?? aim_mm), (max_mm ?? aim_mm) - aim_mm);
}

/** @type {(view: MachineView, task: Task | undefined) => void} */
export function askReading(view, task) {
  const key = newKey();
  /** @type {(size: SizeChart, value: number) => string | false} */
  const doubt = (size, value) => {
    const { min_mm, max_mm, readings, centre_mm } = size.forecast;
    if (min_mm !== null && value < min_mm) return `${millimetres(value)} mm is under the limit of ${millimetres(min_mm)}`;
    if (max_mm !== null && value > max_mm) return `${millimetres(value)} mm is over the limit of ${millimetres(max_mm)}`;
    return readings > 2 && Math.abs(value - centre_mm) > tolerance(size) / 2 && `${millimetres(value)} mm is far from the ${centre_mm.toFixed(3)} that was expected`;
  };
  askNumber(view, task?.feature, { title: "Enter a reading", label: "Size of the last part, mm", keypad: "decimal" }, doubt,
    (feature, value_mm) => report(view.machine, key, { type: "gauge", feature, value_mm }, `${feature} read ${millimetres(value_mm)} mm`));
}

/** @type {(view: MachineView, task: Task | undefined) => void} */
export function askOffset(view, task) {
  const key = task?.alert_id ?? newKey();
  /** @type {(size: SizeChart, value: number) => string | false} */
  const doubt = (size, value) => {
    if (Math.abs(value) > tolerance(size)) return `${signed(value)} is more than the whole tolerance`;
    return value * (task?.change_mm ?? 0) < 0 && `${signed(value)} is the other way from what was asked`;
  };
  // A tablet's number pad has no minus.
  askNumber(view, task?.feature, { title: "Report an offset", label: "Change in the size, mm (− makes it smaller)", keypad: "text" }, doubt,
    (feature, change_mm) => report(view.machine, key, { type: "offset", feature, change_mm }, `${feature} was moved by ${signed(change_mm)}`));
}
