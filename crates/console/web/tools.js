// A machine's tools: what the twin works out where it knows enough, and what was measured of all.

/** @import { Advice, Child, MachineView, Tool } from "./types.d.ts" */

import { html, panel } from "./dom.js";
import { wearBar } from "./status.js";
import { UNITS, duration, hasLife, hasWear, sentence } from "./words.js";

const UNKNOWN = "–";
/** @type {Record<string, string>} */
const WATCHES = { watched: "Watched", too_light: "Not watched: too light", no_load: "Not watched: no load" };

/** @type {(view: MachineView, chosen: Tool) => Child} */
export function toolsPanels(view, chosen) {
  const tools = [...view.tools].sort((a, b) => a.tool.localeCompare(b.tool, "en", { numeric: true }));
  const described = tools.filter((tool) => !tool.assumed || hasLife(tool));
  const others = tools.filter((tool) => !described.includes(tool));
  const saved = view.feed && view.feed.saved_s >= 1 ? `Advice has saved ${duration(view.feed.saved_s)}` : "";
  return [
    described.length > 0 && panel("tools", "Tools", saved,
      table(["Operation", "Wear", "Life left", "Breakage", "Ra", "Advised"], described, chosen, (tool) => modelled(view, tool))),
    others.length > 0 && panel("other tools", "Tools whose life is not known yet", "As the machine reported them",
      table(["Cutting", "Parts", "Breakage", "Mean speed", "Mean feed", "Mean load"], others, chosen, observed)),
  ];
}

/** @type {(headings: string[], tools: Tool[], chosen: Tool, cells: (tool: Tool) => Child[]) => HTMLElement} */
function table(headings, tools, chosen, cells) {
  const row = (/** @type {Tool} */ one) =>
    html("tr", { "data-key": one.tool },
      html("th", { scope: "row" }, html("button", { "data-do": "choose", "data-tool": one.tool, "aria-pressed": String(one === chosen) }, one.tool)),
      cells(one).map((cell) => html("td", {}, cell)));
  const head = html("tr", {}, ["Tool", ...headings].map((name) => html("th", { scope: "col" }, name)));
  return html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), html("tbody", {}, tools.map(row))));
}

/** @type {(view: MachineView, one: Tool) => Child[]} */
function modelled(view, one) {
  const isOwn = (/** @type {{ tool: string }} */ { tool }) => tool === one.tool;
  return [
    one.operation || UNKNOWN,
    hasWear(one) ? html("div", { class: "tool" }, wearBar(one.tool, one.vb_mm / one.vb_max_mm), `${one.vb_mm.toFixed(2)} mm`) : UNKNOWN,
    hasLife(one) ? [duration(one.life_left_s), html("span", { class: "quiet" }, ` ${one.life_basis}`)] : UNKNOWN,
    breakage(one),
    one.assumed ? UNKNOWN : `${view.finishes.find(isOwn)?.ra_um.toFixed(1) ?? UNKNOWN} µm`,
    regime(view.advice.find(isOwn)),
  ];
}

/** @type {(one: Tool) => Child[]} */
function observed(one) {
  const load = one.loads.at(0);
  return [
    `${duration(one.cutting_s)}${one.coarse ? " (coarse)" : ""}`,
    String(one.parts),
    breakage(one),
    one.mean_spindle_rpm === null ? UNKNOWN : `${Math.round(one.mean_spindle_rpm)} rpm`,
    one.mean_feed_mm_rev === null ? UNKNOWN : `${one.mean_feed_mm_rev.toFixed(2)} mm/rev`,
    load ? `${load.life_mean.toFixed(1)} ${UNITS[load.signal] ?? ""}` : UNKNOWN,
  ];
}

/** @type {(one: Tool) => string} */
function breakage({ condition, watch }) {
  return condition === "sound" ? (WATCHES[watch] ?? "Learning") : sentence(condition);
}

/** @type {(advice: Advice | undefined) => string} */
function regime(advice) {
  if (!advice) return UNKNOWN;
  if (advice.limit === "adaptive_feed") return "Set by the feed loop";
  const isSame = advice.feed_mm_rev === advice.programmed_feed_mm_rev && advice.speed_m_min === advice.programmed_speed_m_min;
  return isSame ? "As programmed" : `${advice.feed_mm_rev.toFixed(3)} mm/rev at ${Math.round(advice.speed_m_min)} m/min`;
}
