// Each tool of a machine: how long its edges have lasted, and its last cut beside its usual one.

/** @import { Child, EdgeLine, Page, PastView, ProgramTool } from "./types.d.ts" */

import { livesChart, signatureChart } from "./charts.js";
import { html, panel, panelWidths } from "./dom.js";
import { machineHeading } from "./heading.js";
import { table } from "./tools.js";
import { fixed, unit } from "./units.js";
import { WATCHES, byName, counted, dayAndClock, duration } from "./words.js";

const EDGES_SHOWN = 20;

/** @type {Page<PastView>} */
export const pastEdgesPage = {
  everyMs: 3000,
  source: ({ machine }) => `machines/${encodeURIComponent(machine)}/tools`,
  draw(view, { choices, width }) {
    const works = view.programs.flatMap(({ program, tools }) => tools.map((work) => ({ program, work })));
    const tools = [...new Set([...works.map(({ work }) => work.tool), ...view.edges.map(({ tool }) => tool)])].sort(byName);
    const tool = tools.includes(choices.tool) ? choices.tool : tools[0];
    if (!tool) return [machineHeading(view, "tools"), html("p", { class: "empty quiet" }, "No tool has cut yet.")];
    const { half } = panelWidths(width);
    const edges = view.edges.filter((line) => line.tool === tool && line.ended).slice(0, EDGES_SHOWN);
    return [
      machineHeading(view, "tools"),
      html("div", { class: "buttons", "data-key": "tools" }, tools.map((one) => html("button", { "data-tool": one, "data-key": one, "aria-pressed": String(one === tool) }, one))),
      html("div", { class: "pair", "data-key": "pair" },
        works.filter(({ work }) => work.tool === tool).map(({ program, work }) => signaturePanel(program, work, half)),
        panel("lives", `Lives of ${tool}`, usualLife(edges), livesChart(edges, half))),
      edges.length > 0 && panel("edges", `Past edges of ${tool}`, "The latest first",
        table(["Came out", "Cut for", "Parts", `Wear, ${unit()}`, "Why"], edges.map(edgeRow))),
    ];
  },
  act({ tool }, _, visit) {
    if (tool) visit.choices.tool = tool;
  },
};

/** @type {(program: string, work: ProgramTool, width: number) => HTMLElement} */
function signaturePanel(program, work, width) {
  const key = (/** @type {string} */ kind, /** @type {string} */ label) => html("li", { class: kind }, label);
  return panel(`load ${program}`, `Load of ${work.tool}${program && ` in program ${program}`}`, `Breakage: ${(WATCHES[work.watch] ?? "learning").toLowerCase()}`,
    signatureChart(work, width),
    work.along && html("ul", { class: "legend quiet" },
      key("ahead", `its signature, from ${counted(work.along.visits, "cut")}`), key(work.latest?.is_unusual ? "unusual" : "last", `the last cut${work.latest?.is_unusual ? ", which was unusual" : ""}`)));
}

/** @type {(edges: EdgeLine[]) => string} */
function usualLife(edges) {
  const lives = edges.flatMap(({ ended }) => (ended && !ended.lacks_start ? ended.cutting_s : [])).sort((a, b) => a - b);
  return lives.length < 3 ? "" : `Usually ${duration(lives[Math.floor(lives.length / 2)])} of cutting`;
}

/** @type {(line: EdgeLine) => Child[]} */
function edgeRow({ time, ended, reason }) {
  if (!ended) return [];
  const least = ended.lacks_start ? "at least " : "";
  return [dayAndClock(time), `${least}${duration(ended.cutting_s)}`, `${least}${ended.parts}`, ended.vb_mm === null ? "–" : `about ${fixed(ended.vb_mm, 2)}`, reason || "–"];
}
