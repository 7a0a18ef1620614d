// A machine's tools: what the twin works out where it knows enough, and what was measured of all.

/** @import { Advice, Child, MachineView, Tool } from "./types.d.ts" */

import { html, panel } from "./dom.js";
import { wearBar } from "./status.js";
import { fixed, said, unit } from "./units.js";
import { UNITS, WATCHES, byName, duration, hasLife, hasWear, sentence } from "./words.js";

const UNKNOWN = "–";

/** @type {(view: MachineView, chosen: Tool) => Child} */
export function toolsPanels(view, chosen) {
  const tools = [...view.tools].sort((a, b) => byName(a.tool, b.tool));
  const described = tools.filter((tool) => !tool.assumed || hasLife(tool));
  const others = tools.filter((tool) => !described.includes(tool));
  const saved = view.feed && view.feed.saved_s >= 1 ? `Advice has saved ${duration(view.feed.saved_s)}` : "";
  return [
    described.length > 0 && panel("tools", "Tools", saved,
      toolsTable(["Operation", "Wear", "Life left", "Breakage", "Force", "Ra", "Advised"], described, chosen, (tool) => modelled(view, tool))),
    others.length > 0 && panel("other tools", "Tools whose life is not known yet", "As the machine reported them",
      toolsTable(["Cutting", "Parts", "Breakage", "Mean speed", "Mean feed", "Mean load"], others, chosen, observed)),
  ];
}

/** @type {(headings: string[], rows: Child[][]) => HTMLElement} */
export function table(headings, rows) {
  const row = (/** @type {Child[]} */ [first, ...rest]) => html("tr", {}, html("th", { scope: "row" }, first), rest.map((cell) => html("td", {}, cell)));
  const head = html("tr", {}, headings.map((name) => html("th", { scope: "col" }, name)));
  return html("div", { class: "scroll", tabindex: "0" }, html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(row))));
}

/** @type {(headings: string[], tools: Tool[], chosen: Tool, cells: (tool: Tool) => Child[]) => HTMLElement} */
function toolsTable(headings, tools, chosen, cells) {
  const button = (/** @type {Tool} */ one) => html("button", { "data-do": "choose", "data-tool": one.tool, "data-key": one.tool, "aria-pressed": String(one === chosen) }, one.tool);
  return table(["Tool", ...headings], tools.map((one) => [button(one), ...cells(one)]));
}

/** @type {(view: MachineView, one: Tool) => Child[]} */
function modelled(view, one) {
  const isOwn = (/** @type {{ tool: string }} */ { tool }) => tool === one.tool;
  const ra_um = view.finishes.find(isOwn)?.ra_um;
  return [
    one.operation || UNKNOWN,
    hasWear(one) ? html("div", { class: "tool" }, wearBar(one.tool, one.vb_mm / one.vb_max_mm), `${fixed(one.vb_mm, 2)} ${unit()}`) : UNKNOWN,
    hasLife(one) ? [duration(one.life_left_s), html("span", { class: "quiet" }, ` ${one.life_basis}`)] : UNKNOWN,
    breakage(one),
    !one.assumed && one.force_n > 0 ? said(one.force_n, "N", 2) : UNKNOWN,
    !one.assumed && ra_um ? said(ra_um, "µm", 2) : UNKNOWN,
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
    one.mean_feed_mm_rev === null ? UNKNOWN : `${fixed(one.mean_feed_mm_rev, 2)} ${unit("mm/rev")}`,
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
  return isSame ? "As programmed" : `${fixed(advice.feed_mm_rev, 3)} ${unit("mm/rev")} at ${said(advice.speed_m_min, "m/min")}`;
}
