// A machine's charts: size, wear and load.

/** @import { Child, MachineView, Point, SizeChart, Tool } from "./types.d.ts" */

import { Chart } from "./chart.js";
import { html } from "./dom.js";
import { UNITS, counted, duration, hasWear, millimetres } from "./words.js";

const PARTS_BACK = 40;
const LOAD_SHOWN_S = 150;
const PAUSE_S = 1.5;

/** @type {(text: string) => HTMLElement} */
function empty(text) {
  return html("p", { class: "empty quiet" }, text);
}

/** @type {(size: SizeChart, isAsked: boolean, width: number) => Child} */
export function sizeChart({ forecast, aim_mm, readings, offsets, new_edges, ahead }, isAsked, width) {
  const { min_mm, max_mm } = forecast;
  // The band may touch a limit that no offset would clear, and then nothing is asked.
  const due_in_parts = isAsked || forecast.due_in_parts ? forecast.due_in_parts : null;
  const half = Math.max(aim_mm - (min_mm ?? aim_mm), (max_mm ?? aim_mm) - aim_mm);
  const shown = readings.filter(({ part }) => part >= -PARTS_BACK);
  const reach = Math.min(2.5 * half, Math.max(1.3 * half, ...shown.map(({ mm }) => 1.1 * Math.abs(mm - aim_mm))));
  const last = Math.max(10, Math.min(ahead.length, Math.max(20, Math.min(40, (due_in_parts ?? 0) + 5))));
  const chart = new Chart([width, 290], [-PARTS_BACK, last], [aim_mm - reach, aim_mm + reach]);
  const path = (/** @type {"centre_mm" | "low_mm" | "high_mm"} */ key) => ahead.slice(0, last).map((part, nth) => /** @type {Point} */ ([nth + 1, part[key]]));
  const isOut = (/** @type {number} */ mm) => mm < (min_mm ?? -Infinity) || mm > (max_mm ?? Infinity);
  const within = `${isAsked ? "correct within" : "holds for about"} ${counted(due_in_parts ?? 0, "part")}`;
  const due = due_in_parts === null ? "" : due_in_parts === 0 ? "correct now" : within;
  // A label that would run into a later one is left out.
  let free = due && due_in_parts !== null && due_in_parts <= last ? due_in_parts - (135 * (PARTS_BACK + last)) / width : Infinity;
  const events = [...offsets.map(({ part, mm }) => ({ part, label: `${mm > 0 ? "+" : ""}${millimetres(mm)}` })), ...new_edges.map((part) => ({ part, label: "new edge" }))];
  const marks = events.filter(({ part }) => part >= -PARTS_BACK).sort((a, b) => b.part - a.part).map(({ part, label }) => {
    const fits = part <= free;
    if (fits) free = part - (70 * (PARTS_BACK + last)) / width;
    return chart.mark(part + 0.5, fits ? label : "", "event");
  });
  return chart.draw(
    `${counted(shown.length, "reading")} of ${forecast.feature}, ${shown.filter(({ mm }) => isOut(mm)).length} out of tolerance. ${due}`,
    [(part) => (part === 0 ? "last part" : `${part > 0 ? "+" : "−"}${Math.abs(part)}`), (mm) => mm.toFixed(3)],
    chart.band(path("low_mm"), path("high_mm")),
    chart.line(path("centre_mm"), "forecast"),
    max_mm !== null && chart.level(max_mm, `max ${millimetres(max_mm)}`),
    min_mm !== null && chart.level(min_mm, `min ${millimetres(min_mm)}`, true),
    marks,
    due_in_parts !== null && due_in_parts <= last && chart.mark(due_in_parts + 0.5, due, isAsked ? "due" : "event"),
    shown.map(({ part, mm }) => chart.dot([part, mm], isOut(mm))),
  );
}

/** @type {(tool: Tool, view: MachineView, width: number) => Child} */
export function wearChart(tool, view, width) {
  if (!hasWear(tool)) return empty(`Not known. Type the life of ${tool.tool} in the plant file, or send a reading of its wear.`);
  const before = (view.trail.wear[tool.tool]?.points ?? []).filter(([seconds]) => seconds < tool.cutting_s);
  const points = [...before, [tool.cutting_s, tool.vb_mm, tool.vb_low_mm, tool.vb_high_mm]];
  const path = (/** @type {number} */ column) => points.map((point) => /** @type {Point} */ ([point[0] / 60, point[column]]));
  const [now, end] = [tool.cutting_s / 60, (tool.cutting_s + tool.life_left_s) / 60];
  const chart = new Chart([width, 230], [0, Math.max(1, 1.08 * end)], [0, 1.15 * Math.max(tool.vb_max_mm, tool.vb_high_mm)]);
  return chart.draw(
    `${tool.tool} is worn ${tool.vb_mm.toFixed(2)} of ${tool.vb_max_mm} mm, with ${duration(tool.life_left_s)} of cutting left`,
    [(minutes) => `${minutes} min`, (mm) => mm.toFixed(2)],
    chart.band(path(2), path(3)),
    chart.level(tool.vb_max_mm, `worn out at ${tool.vb_max_mm}`),
    chart.line(path(1), "measured"),
    tool.life_left_s > 0 && chart.line([[now, tool.vb_mm], [end, tool.vb_max_mm]], "forecast"),
    chart.line([[now, tool.vb_low_mm], [now, tool.vb_high_mm]], "interval"),
    chart.dot([now, tool.vb_mm]),
  );
}

/** @type {(view: MachineView, width: number) => Child} */
export function loadChart({ trail, feed }, width) {
  const newest = trail.load.at(-1)?.[0];
  if (newest === undefined) return empty("No load has been reported since the console started.");
  const shown = trail.load.filter(([time]) => time > newest - LOAD_SHOWN_S);
  const lines = (/** @type {Chart} */ chart, /** @type {1 | 2} */ column, /** @type {string} */ kind) => {
    /** @type {Point[][]} */
    const runs = [];
    let end = -Infinity;
    for (const row of shown) {
      const [value, start] = [row[column], row[0] - row[3]];
      if (value === null) continue;
      if (start - end > PAUSE_S) runs.push([[start - newest, value]]);
      runs[runs.length - 1].push([row[0] - newest, value]);
      end = row[0];
    }
    const floor = (/** @type {Point[]} */ run) => run.map(([x]) => /** @type {Point} */ ([x, 0]));
    return runs.map((run) => [column === 1 && chart.band(floor(run), run), chart.line(run, kind)]);
  };
  const unit = UNITS[trail.signal] ?? "";
  const limits = (feed?.limits ?? []).filter(({ signal }) => signal === trail.signal);
  const overrides = shown.flatMap(([, , percent]) => percent ?? []);
  const top = 1.2 * Math.max(0.01, ...shown.map(([, load]) => load), ...limits.map(({ limit }) => limit));
  const across = /** @type {Point} */ ([-LOAD_SHOWN_S, 0]);
  const load = new Chart([width, overrides.length ? 135 : 230], across, [0, top]);
  const override = new Chart([width, 110], across, [Math.min(80, ...overrides) - 5, Math.max(120, ...overrides) + 5]);
  const ago = (/** @type {number} */ seconds) => (seconds === 0 ? "last cut" : `−${-seconds} s`);
  return [
    load.draw(`The load was last ${shown[shown.length - 1][1].toFixed(1)} ${unit}`, [overrides.length ? () => "" : ago, (value) => `${value} ${unit}`],
      limits.map(({ tool, limit }) => load.level(limit, `limit of ${tool}`)), lines(load, 1, "measured")),
    overrides.length > 0 && override.draw(`The feed override was last ${Math.round(overrides[overrides.length - 1])} %`, [ago, (percent) => `${percent} %`],
      override.mark(across[0] + 25, "feed override", "caption"), lines(override, 2, "override")),
  ];
}
