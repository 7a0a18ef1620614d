// The plant's set-up: who changed what, and the way to a plant file that says it all.

/** @import { ChangesView, Child, Listed, Page } from "./types.d.ts" */

import { machineAddress } from "./api.js";
import { html, panel } from "./dom.js";
import { plantHeading } from "./heading.js";
import { askToChange, valuesText } from "./set_up_forms.js";
import { limitsText } from "./units.js";
import { dayAndClock } from "./words.js";

/** @type {Record<string, string | undefined>} */
const STANDINGS = { undone: "undone", replaced: "replaced by a later change", in_plant_file: "now in the plant file" };

/** @type {Page<ChangesView>} */
export const changesPage = {
  everyMs: 3000,
  source: () => "changes",
  draw: (view) => [
    plantHeading("Set-up", "set-up", view.can_set_up && [
      html("a", { class: "button main", href: "#/add" }, "Add a machine"),
      html("button", { "data-units": view.units === "inch" ? "metric" : "inch" }, view.units === "inch" ? "Work in millimetres" : "Work in inches"),
      html("a", { class: "button", href: "api/set-up/plant.toml", download: true }, "Export the plant file"),
    ]),
    html("p", { class: "quiet" }, view.can_set_up
      ? "Sizes and materials are on each machine's own page. What a plant file says always wins, and only a plant file can let Cutwin write to a control."
      : "This console cannot change the set-up. It is all in the plant file."),
    view.can_set_up && changesPanel(view),
  ],
  act({ units, undo }, view, visit) {
    if (units) askToChange(view, visit, `Show and advise in ${units === "inch" ? "inches" : "millimetres"} from now on?`, "Yes, change", { type: "units", units });
    if (undo) askToUndo(view, visit, Number(undo));
  },
};

/** @type {(view: ChangesView, visit: import("./types.d.ts").Visit, of: number) => void} */
export function askToUndo(view, visit, of) {
  const chosen = view.changes.find(({ place }) => place === of);
  if (!chosen) return;
  const question = chosen.type === "machine" ? `Stop watching ${chosen.machine}, and remove its sizes?` : `Undo "${words(chosen, view)}"?`;
  const after = chosen.type === "machine" ? "#/set-up" : undefined;
  askToChange(view, visit, question, chosen.type === "machine" ? "Remove the machine" : "Undo it", { type: "undo", of }, after);
}

/** @type {(view: ChangesView) => HTMLElement} */
export function changesPanel(view) {
  return panel("changes", "Changes made here", "The latest first",
    view.changes.length === 0 && html("p", { class: "quiet" }, "None yet."),
    html("ul", { class: "rows" }, view.changes.map((one) => row(one, view))));
}

/** @type {(change: Listed, view: ChangesView) => string} */
function words(change, view) {
  if (change.type === "units") return `Units: ${change.units === "inch" ? "inches" : "millimetres"}`;
  if (change.type === "machine") return `${change.machine} was added${change.source?.url ? `, at ${change.source.url}` : ""}`;
  if (change.type === "size") return `${change.work.machine}, ${change.work.tool}: ${change.size.name} is ${limitsText(change.size)}`;
  if (change.type === "cut") return `${change.work.machine}, ${change.work.tool}: ${valuesText(change.keys)}`;
  const earlier = view.changes.find(({ place }) => place === change.of);
  return `${change.type === "undo" ? "Undid" : "Took over"} ${earlier ? `"${words(earlier, view)}"` : "an earlier change"}`;
}

/** @type {(change: Listed, view: ChangesView) => Child} */
function row(change, view) {
  const standing = change.why ? `not in force: ${change.why}` : STANDINGS[change.standing];
  const canUndo = ["in_force", "not_in_force"].includes(change.standing) && !("of" in change);
  const text = words(change, view);
  return html("li", { "data-key": change.place },
    html("span", { class: "time quiet" }, dayAndClock(change.time)),
    html("span", {},
      change.type === "machine" && canUndo ? html("a", { href: machineAddress(change.machine, "set-up") }, text) : html(change.standing === "undone" ? "s" : "span", {}, text),
      html("span", { class: "quiet" }, ` · by ${change.by}`),
      standing && html("span", { class: change.why ? "bad" : "quiet" }, ` · ${standing}`)),
    canUndo && html("button", { "data-undo": change.place, "aria-label": `Undo: ${text}` }, "Undo"));
}
