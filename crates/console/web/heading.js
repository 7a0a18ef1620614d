// The top of each page: whose it is, and the way to its other pages.

/** @import { Child, Doing } from "./types.d.ts" */

import { machineAddress } from "./api.js";
import { html } from "./dom.js";
import { activity } from "./status.js";
import { counted } from "./words.js";

const MACHINE_TABS = [["", "Now"], ["ahead", "Ahead"], ["tools", "Tools"], ["log", "Log"], ["set-up", "Set-up"]];
const PLANT_TABS = [["", "Now"], ["ahead", "Ahead"], ["set-up", "Set-up"]];

/** @type {(tabs: string[][], current: string, address: (page: string) => string) => HTMLElement} */
function tabs(tabs, current, address) {
  const tab = (/** @type {string[]} */ [page, label]) => html("a", { href: address(page), "aria-current": page === current && "page" }, label);
  return html("nav", { class: "tabs", "aria-label": "Pages" }, tabs.map(tab));
}

/** @type {(doing: Doing, current: string, ...buttons: Child[]) => Child} */
export function machineHeading(doing, current, ...buttons) {
  const parts = doing.parts > 0 && `${counted(doing.parts, "part")}${doing.parts_from === "cycle" ? ", from its cycles" : ""}`;
  const notes = [doing.cell, doing.program && `program ${doing.program}`, parts, activity(doing)].filter(Boolean);
  return [
    html("div", { class: "heading" },
      html("div", {}, html("h1", {}, doing.machine), html("p", { class: "quiet" }, notes.join(" · "))),
      html("div", { class: "buttons" }, buttons)),
    tabs(MACHINE_TABS, current, (page) => machineAddress(doing.machine, page)),
  ];
}

/** @type {(title: string, current: string, ...controls: Child[]) => Child} */
export function plantHeading(title, current, ...controls) {
  return [
    html("div", { class: "heading" }, html("h1", {}, title), html("div", { class: "buttons" }, controls)),
    tabs(PLANT_TABS, current, (page) => `#/${page}`),
  ];
}
