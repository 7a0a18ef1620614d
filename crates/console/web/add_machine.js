// From an address to a watched machine: look, see its live values, confirm.

/** @import { ChangesView, Child, Device, Discovery, Page } from "./types.d.ts" */

import { machineAddress, post } from "./api.js";
import { html, show } from "./dom.js";
import { choices, form, textField, typed } from "./forms.js";
import { change, nameField } from "./set_up_forms.js";
import { table } from "./tools.js";
import { said, useUnits } from "./units.js";
import { sentence } from "./words.js";

const FOUND_WITHIN_MS = 130000;
/** An agent answers in a moment. Any other control is browsed anew each time, which is more work for it. */
const LOOK_AGAIN_MS = { agent: 1500, other: 10000 };
const LOOKS_MAX = 200;

/** @type {Page<ChangesView>} */
export const addMachinePage = {
  everyMs: 3000,
  isForm: true,
  source: () => "changes",
  draw(view) {
    const title = html("h1", {}, "Add a machine");
    if (!view.can_set_up) return [title, html("p", {}, "This console cannot change the set-up. Add the machine to the plant file.")];
    const next = html("div", {});
    const withNoAddress = html("button", { type: "button" }, "It sends its own events");
    const open = (/** @type {Discovery | null} */ found) => {
      next.replaceChildren(confirmation(view, found));
      next.querySelector("h2")?.focus();
    };
    withNoAddress.addEventListener("click", () => open(null));
    const address = textField("address", "The control's address", { inputmode: "url", placeholder: "10.0.0.5" },
      "Cutwin tries MTConnect, OPC UA and Haas there. Or give it in full, like http://10.0.0.5:5000. Cutwin only reads from a control that is added here.");
    const looking = form(address, "Look", async (data) => {
      const text = typed(data, "address");
      if (!text.trim()) return { field: "address", error: "Give the address that the control has on your network." };
      const { taken, fault } = await look(text);
      if (taken) open(taken);
      else next.replaceChildren();
      return fault ?? null;
    }, withNoAddress);
    return html("div", { class: "narrow" }, title, html("section", { class: "panel" }, looking), next);
  },
};

/** @type {(text: string) => Promise<import("./types.d.ts").Answer<Discovery>>} */
function look(text) {
  return post("set-up/discover", { text }, FOUND_WITHIN_MS);
}

/** @type {(view: ChangesView, found: Discovery | null) => HTMLElement} */
function confirmation(view, found) {
  let devices = found?.devices ?? [];
  const values = html("div", {});
  const fields = [
    html("h2", { tabindex: "-1" }, found ? "Do these match the control's screen?" : "A machine that sends its own events"),
    !found && html("p", {}, `It publishes them over MQTT, to cutwin/v1/${view.site}/in/ and its name.`),
    devices.length > 1 && choices("device", "Which machine", devices.map(({ name }) => name), devices[0].name),
    values,
    textField("id", "Its name", { value: devices[0]?.id }, "Like lathe-1, with no spaces."),
    !view.is_empty && textField("cell", "Its cell, if the plant has several"),
    view.is_empty && view.units === "metric" && choices("units", "The shop works in", [["metric", "millimetres"], ["inch", "inches"]], "metric"),
    nameField(view),
  ];
  const chosen = (/** @type {FormData} */ data) => devices.find(({ name }) => name === data.get("device")) ?? devices.at(0);
  const own = form(fields, "Add this machine", async (data) => {
    const id = typed(data, "id").trim();
    const machine = { id, cell: typed(data, "cell"), address: found?.address ?? "", device: chosen(data)?.name ?? "", units: data.get("units") };
    const fault = await change(data, { type: "machine", ...machine }, `${id} is added`);
    if (!fault) location.hash = machineAddress(id, "set-up");
    return fault;
  });
  const draw = (/** @type {string} */ trouble = "") => {
    const data = new FormData(own);
    useUnits(data.get("units") === "inch" ? "inch" : view.units);
    const device = chosen(data);
    show(values, trouble && html("p", { class: "bad" }, `These values are no longer live. ${sentence(trouble)}`), device && liveValues(device));
  };
  own.addEventListener("change", ({ target }) => {
    const name = own.elements.namedItem("id");
    if (target instanceof HTMLInputElement && target.name === "device" && name instanceof HTMLInputElement) name.defaultValue = chosen(new FormData(own))?.id ?? "";
    draw();
  });
  const follow = async (/** @type {string} */ address) => {
    for (let looks = 0; looks < LOOKS_MAX; looks += 1) {
      await new Promise((resolve) => setTimeout(resolve, address.startsWith("http") ? LOOK_AGAIN_MS.agent : LOOK_AGAIN_MS.other));
      if (!own.isConnected) return;
      const { taken, fault } = await look(address);
      devices = taken?.devices ?? devices;
      if (own.isConnected) draw(fault?.error);
    }
    draw("Press Look to see them again.");
  };
  draw();
  if (found) void follow(found.address);
  return html("section", { class: "panel" }, own);
}

/** @type {(device: Device) => Child} */
function liveValues({ values, notes }) {
  const row = (/** @type {string[]} */ [key, value, at]) => {
    const [name, metric] = key.replaceAll("_", " ").split(" in ");
    const isFigure = metric && value !== "" && Number.isFinite(Number(value));
    return [sentence(name), html("b", {}, isFigure ? said(Number(value), metric, 5) : value), html("span", { class: "quiet" }, at)];
  };
  return [
    table(["Signal", "Now", "From"], values.map(row)),
    notes.length > 0 && html("details", {}, html("summary", {}, "What else was found"), notes.map((note) => html("p", { class: "quiet" }, `${sentence(note)}.`))),
  ];
}
