// One machine's set-up: what was learnt of each tool, what was typed, and by whom.

/** @import { Child, Listed, Page, SetUpView, TypedSize, Work } from "./types.d.ts" */

import { askToUndo, changesPanel } from "./changes.js";
import { html, panel } from "./dom.js";
import { askForGaugeFile, takeGaugeFile } from "./gauge_file.js";
import { machineHeading } from "./heading.js";
import { askCut, askSize, askToChange, kindText, valuesText } from "./set_up_forms.js";
import { badge } from "./status.js";
import { limitsText, said } from "./units.js";
import { byName, sentence } from "./words.js";

/** @type {Page<SetUpView>} */
export const setUpPage = {
  everyMs: 1500,
  source: ({ machine }) => `machines/${encodeURIComponent(machine)}/set-up`,
  draw(view) {
    const works = worksOf(view);
    return [
      machineHeading(view, "set-up", view.can_set_up && [
        html("button", { "data-do": "size" }, "Add a size"),
        html("button", { "data-do": "file" }, "Take sizes from a gauge's file"),
      ]),
      !view.can_set_up && html("p", { class: "quiet" }, "This console cannot change the set-up. It is all in the plant file."),
      view.sources.map((source) => html("p", { class: "source", "data-key": source.address },
        badge(source.state === "live" ? "fine" : "stale", sentence(source.state)), html("span", { class: "quiet" }, source.address, source.state === "down" && `: ${source.last_error}`))),
      works.length === 0 && html("p", { class: "empty quiet" }, "Run a part. Each program and tool appears here once it has cut."),
      html("div", { class: "pair", "data-key": "works" }, works.map((work) => workPanel(view, work))),
      view.can_set_up && changesPanel(view),
    ];
  },
  act({ do: deed, work: key, remove, undo }, view, visit) {
    const works = worksOf(view);
    const work = works.find((one) => one.key === key);
    if (deed === "size") askSize(view, visit, works, work);
    else if (deed === "cut" && work) askCut(view, visit, work);
    else if (deed === "file") askForGaugeFile(view, visit, works);
    else if (remove) askToChange(view, visit, "Stop following this size?", "Remove the size", { type: "remove", of: Number(remove) });
    else if (undo) askToUndo(view, visit, Number(undo));
  },
  takeFile: (file, view, visit) => view.can_set_up && void takeGaugeFile(file, view, visit, worksOf(view)),
};

/**
 * Each tool in each program. An operation for any program stands for the tool in all of them.
 * @type {(view: SetUpView) => Work[]}
 */
function worksOf(view) {
  /** @type {Work[]} */
  const works = [];
  const add = (/** @type {string} */ tool, /** @type {string} */ program) => {
    const known = works.find((one) => one.tool === tool && (one.program === program || (one.program === "" && one.typed.length > 0)));
    if (known) return known;
    const isOwn = (/** @type {Listed} */ one) => "work" in one && one.work.tool === tool && (one.work.program === program || program === "") && one.standing === "in_force";
    works.push({ key: `${program} ${tool}`, tool, program, typed: [], learnt: [], changes: view.changes.filter(isOwn) });
    return works[works.length - 1];
  };
  const ofProgramsFirst = [...view.operations].sort((a, b) => b.program.length - a.program.length);
  ofProgramsFirst.forEach((one) => add(one.tool, one.program).typed.push(one));
  view.learnt.forEach((one) => add(one.tool, one.program).learnt.push(one));
  view.tools_seen.filter((tool) => works.every((one) => one.tool !== tool)).forEach((tool) => add(tool, view.program));
  const isElsewhere = (/** @type {Work} */ one) => Number(one.program !== "" && one.program !== view.program);
  return works.sort((a, b) => isElsewhere(a) - isElsewhere(b) || byName(a.program, b.program) || byName(a.tool, b.tool));
}

/** @type {(view: SetUpView, work: Work) => HTMLElement} */
function workPanel(view, work) {
  const cut = work.changes.find((one) => one.type === "cut");
  const own = cut?.type === "cut" ? cut.keys : {};
  const isMadeHere = work.typed.every(({ sizes }) => sizes.every((size) => sizeChange(work, size))) && work.changes.length > 0;
  const ofFile = work.typed.map(({ values }) => Object.fromEntries(Object.entries(values).filter(([key]) => !(key in own) && !(key === "process" && isMadeHere))));
  const line = (/** @type {string} */ text, /** @type {string} */ origin) => text && html("li", {}, html("span", {}, sentence(text), html("span", { class: "quiet" }, ` · ${origin}`)));
  const regime = (/** @type {Work["learnt"][0]} */ { spindle_rpm, feed_mm_rev, diameter_mm }) =>
    [spindle_rpm && `${Math.round(spindle_rpm)} rpm`, feed_mm_rev && said(feed_mm_rev, "mm/rev", 2), diameter_mm && `⌀${said(diameter_mm, "mm")}`].filter(Boolean).join(", ");
  const name = `${work.tool}${work.program && ` in program ${work.program}`}`;
  return panel(work.key, name, "",
    html("ul", { class: "rows" },
      work.learnt.map((one) => line(regime(one), "learnt")),
      work.learnt.length === 0 && work.typed.length === 0 && line("its speed and feed are known after a few parts", "learning"),
      cut && line(valuesText(own), cut.by),
      ofFile.map((values) => line(valuesText(values), "plant file")),
      work.typed.map(({ sizes, gauged_sizes }) => [sizes.map((size) => sizeRow(work, size)), gauged_sizes.map((size) => line(`${size} has the gauge's limits`, "plant file"))])),
    view.can_set_up && html("div", { class: "buttons" },
      html("button", { "data-do": "size", "data-work": work.key, "aria-label": `Add a size to ${name}` }, "Add a size"),
      html("button", { "data-do": "cut", "data-work": work.key, "aria-label": `Material and life of ${name}` }, "Material and life")));
}

/** @type {(work: Work, size: TypedSize) => Listed | undefined} */
function sizeChange(work, { name }) {
  return work.changes.find((one) => one.type === "size" && one.size.name === name);
}

/** @type {(work: Work, size: TypedSize) => Child} */
function sizeRow(work, size) {
  const change = sizeChange(work, size);
  const facts = [kindText(size), size.register ?? "no offset moves it", change?.by ?? "plant file"];
  return html("li", { "data-key": size.name },
    html("span", {}, html("b", {}, `${size.name}: ${limitsText(size)}`), html("span", { class: "quiet" }, facts.map((fact) => ` · ${fact}`))),
    change && html("button", { "data-remove": change.place, "aria-label": `Remove ${size.name}` }, "Remove"));
}
