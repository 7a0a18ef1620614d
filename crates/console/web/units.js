// Lengths in the plant's own units. The twin sends and takes only millimetres.

/** @import { Units } from "./types.d.ts" */

const MM_PER_INCH = 25.4;
/** @type {Record<string, [string, number] | undefined>} */
const COUNTERPARTS = {
  mm: ["in", MM_PER_INCH],
  "mm/rev": ["in/rev", MM_PER_INCH],
  "mm/min": ["in/min", MM_PER_INCH],
  "m/min": ["sfm", 0.3048],
  µm: ["µin", 0.0254],
};
let isInch = false;

/** @type {(units: Units) => void} */
export function useUnits(units) {
  isInch = units === "inch";
}

/** @type {(metric: string) => [string, number]} */
function counterpart(metric) {
  return (isInch && COUNTERPARTS[metric]) || [metric, 1];
}

/** @type {(metric?: string) => string} */
export function unit(metric = "mm") {
  return counterpart(metric)[0];
}

/** @type {(value: number, metric?: string) => number} */
export function shown(value, metric = "mm") {
  return value / counterpart(metric)[1];
}

/** @type {(length: number) => number} */
export function toMillimetres(length) {
  return Number((length * counterpart("mm")[1]).toPrecision(12));
}

/**
 * With no unit, about as fine as so many decimals of a millimetre.
 * @type {(mm: number, decimals: number) => string}
 */
export function fixed(mm, decimals) {
  return shown(mm).toFixed(decimals + Number(isInch));
}

/**
 * With no unit: to a control's step, or finer if it has more.
 * @type {(mm: number) => string}
 */
export function figure(mm) {
  return shown(mm).toFixed(5).replace(isInch ? /0$/ : /0{1,2}$/, "").replace("-", "−");
}

/** @type {(mm: number) => string} */
export function length(mm) {
  return `${figure(mm)} ${unit()}`;
}

/** @type {(mm: number) => string} */
export function signed(mm) {
  return `${mm > 0 ? "+" : ""}${length(mm)}`;
}

/**
 * To so many significant digits, with its unit.
 * @type {(value: number, metric: string, digits?: number) => string}
 */
export function said(value, metric, digits = 3) {
  return `${Number(shown(value, metric).toPrecision(digits))} ${unit(metric)}`.trim();
}

/** @type {(limits: { min_mm: number | null, max_mm: number | null }) => string} */
export function limitsText({ min_mm, max_mm }) {
  if (min_mm !== null && max_mm !== null) return `${figure(min_mm)} to ${length(max_mm)}`;
  return min_mm === null ? `at most ${length(max_mm ?? 0)}` : `at least ${length(min_mm)}`;
}
