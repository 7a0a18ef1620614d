// A machine's charts: size, wear and load.

/** @import { Child, EdgeLine, MachineView, Point, ProgramTool, SizeChart, Tool } from "./types.d.ts" */

import { Chart } from "./chart.js";
import { html } from "./dom.js";
import { figure, fixed, length, shown, toMillimetres } from "./units.js";
import { UNITS, counted, duration, hasWear } from "./words.js";

const PARTS_BACK = 40;
const LOAD_SHOWN_S = 150;
const PAUSE_S = 1.5;

/** @type {(text: string) => HTMLElement} */
function empty(text) {
  return html("p", { class: "empty quiet" }, text);
}

/**
 * Lengths are drawn in the reader's unit, so that the grid falls on round figures.
 * @type {(x: number, mm: number) => Point}
 */
function at(x, mm) {
  return [x, shown(mm)];
}

/** @type {(size: SizeChart, isAsked: boolean, width: number) => Child} */
export function sizeChart({ forecast, aim_mm, readings, offsets, new_edges, ahead }, isAsked, width) {
  const { min_mm, max_mm } = forecast;
  // The band may touch a limit that no offset would clear, and then nothing is asked.
  const due_in_parts = isAsked || forecast.due_in_parts ? forecast.due_in_parts : null;
  const half = Math.max(aim_mm - (min_mm ?? aim_mm), (max_mm ?? aim_mm) - aim_mm);
  const recent = readings.filter(({ part }) => part >= -PARTS_BACK);
  const reach = Math.min(2.5 * half, Math.max(1.3 * half, ...recent.map(({ mm }) => 1.1 * Math.abs(mm - aim_mm))));
  const last = Math.max(10, Math.min(ahead.length, Math.max(20, Math.min(40, (due_in_parts ?? 0) + 5))));
  const chart = new Chart([width, 290], [-PARTS_BACK, last], [shown(aim_mm - reach), shown(aim_mm + reach)]);
  const path = (/** @type {"centre_mm" | "low_mm" | "high_mm"} */ key) => ahead.slice(0, last).map((part, nth) => at(nth + 1, part[key]));
  const isOut = (/** @type {number} */ mm) => mm < (min_mm ?? -Infinity) || mm > (max_mm ?? Infinity);
  const within = `${isAsked ? "correct within" : "holds for about"} ${counted(due_in_parts ?? 0, "part")}`;
  const due = due_in_parts === null ? "" : due_in_parts === 0 ? "correct now" : within;
  const dueMark = due_in_parts !== null && due_in_parts <= last && chart.mark(due_in_parts + 0.5, due, isAsked ? "due" : "event");
  const events = [...offsets.map(({ part, mm }) => ({ part, label: `${mm > 0 ? "+" : ""}${figure(mm)}` })), ...new_edges.map((part) => ({ part, label: "new edge" }))];
  const marks = events.filter(({ part }) => part >= -PARTS_BACK).sort((a, b) => b.part - a.part).map(({ part, label }) => chart.mark(part + 0.5, label, "event"));
  return chart.draw(
    `${counted(recent.length, "reading")} of ${forecast.feature}, ${recent.filter(({ mm }) => isOut(mm)).length} out of tolerance. ${due}`,
    [(part) => (part === 0 ? "last part" : `${part > 0 ? "+" : "−"}${Math.abs(part)}`), (size) => fixed(toMillimetres(size), 3)],
    chart.band(path("low_mm"), path("high_mm")),
    chart.line(path("centre_mm"), "forecast"),
    max_mm !== null && chart.level(shown(max_mm), `max ${figure(max_mm)}`),
    min_mm !== null && chart.level(shown(min_mm), `min ${figure(min_mm)}`, true),
    marks,
    dueMark,
    recent.map(({ part, mm }) => chart.dot(at(part, mm), isOut(mm))),
  );
}

/** @type {(tool: Tool, view: MachineView, width: number) => Child} */
export function wearChart(tool, view, width) {
  if (!hasWear(tool)) return empty(`Not known. Give the usual life of ${tool.tool} in the set-up, or send a reading of its wear.`);
  const before = (view.trail?.wear[tool.tool]?.points ?? []).filter(([seconds]) => seconds < tool.cutting_s);
  const points = [...before, [tool.cutting_s, tool.vb_mm, tool.vb_low_mm, tool.vb_high_mm]];
  const path = (/** @type {number} */ column) => points.map((point) => at(point[0] / 60, point[column]));
  const now = tool.cutting_s / 60;
  const end = (tool.cutting_s + tool.life_left_s) / 60;
  const chart = new Chart([width, 230], [0, Math.max(1, 1.08 * end)], [0, shown(1.15 * Math.max(tool.vb_max_mm, tool.vb_high_mm))]);
  return chart.draw(
    `${tool.tool} is worn ${fixed(tool.vb_mm, 2)} of ${length(tool.vb_max_mm)}, with ${duration(tool.life_left_s)} of cutting left`,
    [(minutes) => `${minutes} min`, (wear) => fixed(toMillimetres(wear), 2)],
    chart.band(path(2), path(3)),
    chart.level(shown(tool.vb_max_mm), `worn out at ${fixed(tool.vb_max_mm, 2)}`),
    chart.line(path(1), "measured"),
    tool.life_left_s > 0 && chart.line([at(now, tool.vb_mm), at(end, tool.vb_max_mm)], "forecast"),
    chart.line([at(now, tool.vb_low_mm), at(now, tool.vb_high_mm)], "interval"),
    chart.dot(at(now, tool.vb_mm)),
  );
}

/** @type {(edges: EdgeLine[], width: number) => Child} */
export function livesChart(edges, width) {
  if (edges.length === 0) return empty("No edge has been changed yet.");
  const minutes = edges.map(({ ended }) => (ended?.cutting_s ?? 0) / 60);
  const chart = new Chart([width, 230], [0.4 - Math.max(8, edges.length), 0.6], [0, 1.1 * Math.max(...minutes)]);
  const isShort = (/** @type {EdgeLine} */ { reason, ended }) => reason === "broken" || reason === "early" || ended?.lacks_start;
  return chart.draw(
    `The last ${counted(edges.length, "edge")} cut for ${duration(60 * Math.min(...minutes))} to ${duration(60 * Math.max(...minutes))}`,
    [(nth) => (nth === 0 ? "last" : Number.isInteger(nth) ? `−${-nth}` : ""), (life) => `${life} min`],
    edges.map((edge, nth) => chart.bar(-nth, minutes[nth], isShort(edge) ? "band" : "solid")),
  );
}

/** @type {(work: ProgramTool, width: number) => Child} */
export function signatureChart({ tool, along, latest, load_signal }, width) {
  if (!along) return empty("No steady load has been reported.");
  /** @type {(loads: (number | null)[], seconds: number) => Point[]} */
  const path = (loads, seconds) => loads.flatMap((load, nth) => (load === null ? [] : [/** @type {Point} */ ([(seconds * (nth + 0.5)) / loads.length, load])]));
  const [low, usual, high] = [along.load_low, along.load, along.load_high].map((loads) => path(loads, along.cutting_s));
  const last = latest ? path(latest.load, latest.cutting_s) : [];
  const top = 1.2 * Math.max(0.01, ...[...high, ...last].map(([, load]) => load));
  const chart = new Chart([width, 230], [0, Math.max(along.cutting_s, latest?.cutting_s ?? 0)], [0, top]);
  return chart.draw(
    `The last cut of ${tool} beside its usual one. It was ${latest?.is_unusual ? "unusual" : "not unusual"}`,
    [(seconds) => `${seconds} s`, (load) => `${load} ${UNITS[load_signal ?? ""] ?? ""}`],
    chart.band(low, high),
    chart.line(usual, "forecast"),
    chart.line(last, latest?.is_unusual ? "odd" : "last"),
  );
}

/** @type {(view: MachineView, width: number) => Child} */
export function loadChart({ trail, feed }, width) {
  const newest = trail?.load.at(-1)?.[0];
  if (!trail || newest === undefined) return empty("No load has been reported.");
  const recent = trail.load.filter(([time]) => time > newest - LOAD_SHOWN_S);
  const lines = (/** @type {Chart} */ chart, /** @type {1 | 2} */ column, /** @type {string} */ kind) => {
    /** @type {Point[][]} */
    const runs = [];
    let end = -Infinity;
    for (const row of recent) {
      const value = row[column];
      const start = row[0] - row[3];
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
  const overrides = recent.flatMap(([, , percent]) => percent ?? []);
  const top = 1.2 * Math.max(0.01, ...recent.map(([, load]) => load), ...limits.map(({ limit }) => limit));
  const across = /** @type {Point} */ ([-LOAD_SHOWN_S, 0]);
  const load = new Chart([width, overrides.length ? 135 : 230], across, [0, top]);
  const override = new Chart([width, 110], across, [Math.min(80, ...overrides) - 5, Math.max(120, ...overrides) + 5]);
  const ago = (/** @type {number} */ seconds) => (seconds === 0 ? "last cut" : `−${-seconds} s`);
  return [
    load.draw(`The load was last ${recent[recent.length - 1][1].toFixed(1)} ${unit}`, [overrides.length ? () => "" : ago, (value) => `${value} ${unit}`],
      limits.map(({ tool, limit }) => load.level(limit, `limit of ${tool}`)), lines(load, 1, "measured")),
    overrides.length > 0 && override.draw(`The feed override was last ${Math.round(overrides[overrides.length - 1])} %`, [ago, (percent) => `${percent} %`],
      override.mark(across[0] + 25, "feed override", "caption"), lines(override, 2, "override")),
  ];
}
