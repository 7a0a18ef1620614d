// Figures and instructions, as an operator would say them.

/** @import { Task } from "./types.d.ts" */

/** @type {Record<string, string | undefined>} */
export const UNITS = { power_kw: "kW", load_pct: "%", torque_nm: "N·m", force_n: "N" };

/** @type {(seconds: number) => string} */
export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${(seconds / 3600).toFixed(1)} h` : `${Math.round(seconds / 86400)} days`;
}

/** @type {(count: number, noun: string) => string} */
export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * To the micron, or finer if it has more.
 * @type {(length: number) => string}
 */
export function millimetres(length) {
  return length.toFixed(5).replace(/0{1,2}$/, "").replace("-", "−");
}

/** @type {(length: number) => string} */
export function signed(length) {
  return `${length > 0 ? "+" : ""}${millimetres(length)} mm`;
}

/**
 * With a decimal point or a decimal comma; null for anything else.
 * @type {(text: string) => number | null}
 */
export function parseNumber(text) {
  const plain = text.trim().replace("−", "-").replace(",", ".");
  return /^[+-]?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : null;
}

/**
 * What to do and by when, and then why.
 * @type {(task: Task) => { what: string, when: string, why: string }}
 */
export function instruction(task) {
  const text = task.instruction.replace(/([ (])-(?=\d+\.\d+ mm)/g, "$1−");
  const colon = text.indexOf(": ");
  const [deed, why] = colon < 0 ? [text, ""] : [text.slice(0, colon), text.slice(colon + 2)];
  const what = task.tool ? `${task.tool}: ${deed}` : sentence(deed);
  if (task.urgency !== "soon") return { what, when: task.urgency === "now" ? "now" : "", why: sentence(why) };
  const time = task.due_in_s === null ? "" : duration(task.due_in_s);
  if (task.due_in_parts === null) return { what, when: time && `within ${time}`, why: sentence(why) };
  const reasons = [time && `about ${time} from now`, why].filter(Boolean).map(sentence);
  return { what, when: `within ${counted(task.due_in_parts, "part")}`, why: reasons.join(". ") };
}

/** @type {(text: string) => string} */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @type {(tool: { life_basis: string }) => boolean} */
export function hasLife({ life_basis }) {
  return life_basis !== "assumed";
}

/**
 * A custom says when an edge comes out, but not how worn it is by then.
 * @type {(tool: { life_basis: string }) => boolean}
 */
export function hasWear({ life_basis }) {
  return life_basis === "measured" || life_basis === "typed";
}
