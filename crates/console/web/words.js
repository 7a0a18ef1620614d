// Figures and instructions, as an operator would say them.

/** @import { Task } from "./types.d.ts" */

/** @type {Record<string, string | undefined>} */
export const UNITS = { power_kw: "kW", load_pct: "%", torque_nm: "N·m", force_n: "N" };
/** @type {Record<string, string | undefined>} */
export const WATCHES = { watched: "Watched", too_light: "Not watched: too light", no_load: "Not watched: no load" };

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

/** @type {(milliseconds: number, withSeconds?: boolean) => string} */
export function clock(milliseconds, withSeconds = false) {
  return new Date(milliseconds).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", second: withSeconds ? "2-digit" : undefined });
}

/** @type {(time: string) => string} */
export function dayAndClock(time) {
  return `${new Date(time).toLocaleDateString([], { day: "numeric", month: "short" })} ${clock(Date.parse(time))}`;
}

/**
 * T9 comes before T10.
 * @type {(a: string, b: string) => number}
 */
export function byName(a, b) {
  return a.localeCompare(b, "en", { numeric: true });
}

/**
 * A hyphen is easily missed at arm's length.
 * @type {(text: string) => string}
 */
export function withMinusSigns(text) {
  return text.replace(/([ (])-(?=\d+\.\d+ (mm|in)\b)/g, "$1−");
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
  const text = withMinusSigns(task.instruction);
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
