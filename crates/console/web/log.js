// One day of a machine: its readings, offsets and changes, and the way to its report.

/** @import { Child, Line, LogView, Page } from "./types.d.ts" */

import { askToConfirm } from "./actions.js";
import { dayQuery } from "./api.js";
import { html, panel } from "./dom.js";
import { machineHeading } from "./heading.js";
import { length, said, signed } from "./units.js";
import { clock, counted, duration } from "./words.js";

/** The twin remembers only its latest readings and offsets well enough to take one back. */
const UNDOABLE = 10;
const LINES_AT_ONCE = 40;

/** @type {Page<LogView>} */
export const logPage = {
  everyMs: 2000,
  source: ({ machine, choices }) => `machines/${encodeURIComponent(machine)}/log?${dayQuery({ day: choices.day ?? "" })}`,
  draw(view, { choices }) {
    const query = dayQuery({ machine: view.machine, day: view.day });
    const wanted = view.lines.filter((line) => choices.only !== "changes" || line.type !== "gauge");
    const most = Number(choices.most ?? LINES_AT_ONCE);
    const undoable = undoableOf(view.lines);
    const facts = [counted(view.parts_in_day, "part"), `${duration(view.times.cutting_s)} of cutting`, counted(view.alerts_raised, "alert")];
    return [
      machineHeading(view, "log"),
      html("div", { class: "heading", "data-key": "day" },
        html("label", { class: "question" }, "Day", html("input", { type: "date", name: "day", value: view.day })),
        html("div", { class: "buttons" },
          html("a", { class: "button", href: `report?${query}`, target: "_blank" }, "The day's report"),
          html("a", { class: "button", href: `report.csv?${query}`, download: true }, "Report as CSV"),
          html("a", { class: "button", href: `log.csv?${query}`, download: true }, "Log as CSV"))),
      panel("lines", "Readings, offsets and changes", facts.join(" · "),
        html("select", { name: "only", "aria-label": "Which lines" }, html("option", { value: "" }, "Everything"), html("option", { value: "changes" }, "All but readings of size")),
        wanted.length === 0 && html("p", { class: "empty quiet" }, `Nothing was reported on this day. The last ${counted(view.days_kept, "day")} are kept.`),
        html("ul", { class: "rows" }, wanted.slice(0, most).map((line) => row(line, undoable.has(line)))),
        wanted.length > most && html("button", { "data-more": most + 5 * LINES_AT_ONCE }, "Show earlier ones"),
        wanted.length <= most && view.line_count > view.lines.length && html("p", { class: "quiet" }, `The CSV has all ${view.line_count}.`)),
    ];
  },
  act({ more, undo }, view, visit) {
    if (more) visit.choices.most = more;
    const line = view.lines.find((one) => keyOf(one) === undo);
    if (!line) return;
    const { type, tool, feature, given_us } = line;
    askToConfirm(view.machine, `Take back "${words(line)}"? Nothing changes at the machine.`, "Take it back",
      { type: "take_back", report: type, tool, feature, given_us }, "The report was taken back");
  },
};

/** @type {(line: Line) => string} */
function keyOf({ type, tool, feature, given_us }) {
  return `${type} ${tool} ${feature} ${given_us}`;
}

/**
 * Of any other report than those two, only a tool's latest.
 * @type {(lines: Line[]) => Set<Line>}
 */
function undoableOf(lines) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  return new Set(lines.filter(({ type, tool, feature, stands }) => {
    const kind = `${type} ${tool} ${feature}`;
    const later = counts.get(kind) ?? 0;
    counts.set(kind, later + Number(stands));
    return stands && later < (type === "gauge" || type === "offset" ? UNDOABLE : 1);
  }));
}

/** @type {(line: Line) => string} */
function words(line) {
  if (line.type === "gauge") return `${line.feature} read ${length(line.value_mm)}${line.part && ` on part ${line.part}`}`;
  if (line.type === "offset") return `${line.feature} was moved by ${signed(line.change_mm)}`;
  if (line.type === "wear") return `${line.tool} was worn ${length(line.vb_mm)}`;
  if (line.type === "roughness") return `${line.tool} left Ra ${said(line.ra_um, "µm")}`;
  return `${line.tool} got a fresh edge${line.ended ? ` after ${duration(line.ended.cutting_s)} of cutting` : ""}`;
}

/** @type {(line: Line, canUndo: boolean) => Child} */
function row(line, canUndo) {
  return html("li", { "data-key": keyOf(line) },
    html("span", { class: "time quiet" }, clock(Date.parse(line.time), true)),
    html("span", {},
      html(line.stands ? (line.type === "gauge" ? "span" : "b") : "s", {}, words(line)),
      line.type === "gauge" && line.is_out && html("b", { class: "bad" }, " · out of tolerance"),
      html("span", { class: "quiet" }, line.is_from_control && " · read from the control", !line.stands && " · taken back")),
    canUndo && html("button", { "data-undo": keyOf(line), "aria-label": `Undo: ${words(line)}` }, "Undo"));
}
