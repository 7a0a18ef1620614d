// Picks the page by the address, keeps asking for its data, and says when that fails.

/** @import { Frame, Page, Visit } from "./types.d.ts" */

import { addMachinePage } from "./add_machine.js";
import { aheadPage } from "./ahead.js";
import { changesPage } from "./changes.js";
import { byId, html, show } from "./dom.js";
import { logPage } from "./log.js";
import { machinePage } from "./machine.js";
import { pastEdgesPage } from "./past_edges.js";
import { plantPage } from "./plant.js";
import { setUpPage } from "./set_up.js";
import { badge } from "./status.js";
import { useUnits } from "./units.js";
import { duration, sentence } from "./words.js";

const ANSWER_WITHIN_MS = 8000;
const PROBLEMS_SHOWN = 3;
const NARROWEST_PX = 260;
const main = byId("page");

/** @type {Record<string, Page<any> | undefined>} */
const PLANT_PAGES = { ahead: aheadPage, "set-up": changesPage, add: addMachinePage };
/** @type {Record<string, Page<any> | undefined>} */
const MACHINE_PAGES = { ahead: aheadPage, tools: pastEdgesPage, log: logPage, "set-up": setUpPage };

/** All that belongs to one address. An answer for an earlier one has nowhere to go. */
class OpenPage {
  /** @type {Frame | null} */
  view = null;
  failure = "";
  heardAt = performance.now();
  isMounted = false;
  /** Counts the times that it was asked anew, so that an older answer is dropped. */
  round = 0;

  constructor() {
    const [, first = "", second = "", third = ""] = location.hash.split("/");
    const isMachine = first === "machine" && second !== "";
    /** @type {Page<any>} */
    this.page = isMachine ? (MACHINE_PAGES[third] ?? machinePage) : (PLANT_PAGES[first] ?? plantPage);
    /** @type {Visit} */
    this.visit = { machine: isMachine ? decoded(second) : "", choices: {}, width: 0, refresh: () => void follow(this) };
  }
}

/** @type {(text: string) => string} */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

let open = new OpenPage();

/** @type {() => void} */
function draw() {
  const { view, failure, page, visit } = open;
  const age = view ? ` This page is ${duration((performance.now() - open.heardAt) / 1000)} old. Do not act on it.` : "";
  const problems = view?.problems ?? [];
  const partly = problems.length > 0 && `This page may be out of date: ${problems.slice(0, PROBLEMS_SHOWN).join("; ")}.`;
  const trouble = failure ? `${sentence(failure)}.${age}` : partly;
  show(byId("trouble"), trouble && html("p", {}, trouble));
  show(byId("link"), failure ? badge("stale", "Link down") : view && (partly ? badge("note", "Not live") : badge("fine", "Live")));
  main.classList.toggle("old", Boolean(failure));
  if (!view) return show(main, failure && html("h1", {}, html("a", { href: "#/" }, "Back to the plant")));

  useUnits(view.units);
  show(byId("trail"), visit.machine ? html("a", { href: "#/" }, `‹ All of ${view.site}`) : html("span", {}, view.site));
  document.title = `${visit.machine || view.site} · Cutwin`;
  const style = getComputedStyle(main);
  visit.width = Math.max(NARROWEST_PX, main.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight));
  if (!page.isForm) return show(main, page.draw(view, visit));
  if (!open.isMounted) main.replaceChildren(...html("div", {}, page.draw(view, visit)).childNodes);
  if (!open.isMounted) main.querySelector("input")?.focus();
  open.isMounted = true;
}

/** @type {(own: OpenPage) => Promise<void>} */
async function follow(own) {
  const round = (own.round += 1);
  const isCurrent = () => own === open && round === own.round;
  while (isCurrent()) {
    let answer = { error: "the link to Cutwin is down" };
    let isWhole = false;
    try {
      const response = await fetch(`api/${own.page.source(own.visit)}`, { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
      answer = await response.json();
      isWhole = response.ok;
    } catch {
      // The answer above stands.
    }
    if (!isCurrent()) return;
    own.failure = isWhole ? "" : answer.error;
    if (isWhole) {
      own.view = /** @type {any} */ (answer);
      own.heardAt = performance.now();
    }
    draw();
    await new Promise((resolve) => setTimeout(resolve, own.page.everyMs));
  }
}

main.addEventListener("click", (event) => {
  const button = event.target instanceof Element && event.target.closest("button");
  if (!button || !open.view || !open.page.act) return;
  open.page.act(button.dataset, open.view, open.visit, event);
  draw();
});
main.addEventListener("input", ({ target }) => {
  const isChoice = target instanceof HTMLInputElement || target instanceof HTMLSelectElement;
  if (!isChoice || open.page.isForm) return;
  const before = open.page.source(open.visit);
  open.visit.choices[target.name] = target.value;
  if (open.page.source(open.visit) !== before) open.visit.refresh();
  draw();
});
window.addEventListener("dragover", (event) => open.page.takeFile && event.preventDefault());
window.addEventListener("drop", (event) => {
  const file = event.dataTransfer?.files[0];
  if (!file || !open.view || !open.page.takeFile) return;
  event.preventDefault();
  open.page.takeFile(file, open.view, open.visit);
});
window.addEventListener("resize", draw);
window.addEventListener("hashchange", () => {
  open = new OpenPage();
  /** @type {HTMLDialogElement} */ (byId("dialog")).close();
  main.replaceChildren();
  main.focus();
  void follow(open);
});
void follow(open);
