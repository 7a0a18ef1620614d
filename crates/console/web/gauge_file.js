// Takes sizes and their limits from a file that a gauge wrote.

/** @import { Answer, Fault, GaugeFile, SetUpView, Visit, Work } from "./types.d.ts" */

import { post } from "./api.js";
import { html } from "./dom.js";
import { ask, labelled, selectField, toast, typed } from "./forms.js";
import { KINDS, changeAndShow, nameField, processField, processOf } from "./set_up_forms.js";
import { limitsText } from "./units.js";
import { counted, sentence } from "./words.js";

const BYTES_MAX = 16 << 20;
const NAME_CHARACTERS = 64;

/** @type {(view: SetUpView, visit: Visit, works: Work[]) => void} */
export function askForGaugeFile(view, visit, works) {
  const field = labelled("A file that the gauge wrote", html("input", { type: "file", name: "file" }),
    "Q-DAS, QIF, PC-DMIS, Calypso, a probe's print or a table. You can also drop one on this page.");
  ask("Take sizes from a gauge's file", field, "Read it", async (data) => {
    const file = data.get("file");
    return file instanceof File && file.name ? read(file, view, visit, works) : { field: "file", error: "Choose a file." };
  });
}

/** @type {(file: File, view: SetUpView, visit: Visit, works: Work[]) => Promise<void>} */
export async function takeGaugeFile(file, view, visit, works) {
  const fault = await read(file, view, visit, works);
  if (fault) toast(`${file.name}: ${sentence(fault.error)}.`, true);
}

/** @type {(file: File, view: SetUpView, visit: Visit, works: Work[]) => Promise<Fault | null>} */
async function read(file, view, visit, works) {
  if (works.length === 0) return { error: "no tool is known yet to give the sizes to; run a part first" };
  if (file.size > BYTES_MAX) return { field: "file", error: `it is over the limit of ${BYTES_MAX >> 20} MiB` };
  /** @type {Answer<GaugeFile>} */
  const { taken, fault } = await post(`set-up/gauge-file?${new URLSearchParams({ name: file.name })}`, file);
  if (!taken) return fault ?? null;
  const sizes = taken.sizes.filter(({ min_mm, max_mm }) => min_mm !== null && max_mm !== null);
  if (sizes.length === 0) return { field: "file", error: `it was read as ${taken.format}, and none of its ${counted(taken.count, "size")} has both limits` };
  askWhich(view, visit, works, { ...taken, sizes });
  return null;
}

/** @type {(view: SetUpView, visit: Visit, works: Work[], file: GaugeFile) => void} */
function askWhich(view, visit, works, { format, count, sizes }) {
  /** @type {[string, string][]} */
  const tools = [["", "Leave it out"], ...works.map(({ key, tool, program }) => /** @type {[string, string]} */ ([key, `${tool}${program && ` in ${program}`}`]))];
  const row = (/** @type {GaugeFile["sizes"][0]} */ size, /** @type {number} */ nth) =>
    html("fieldset", { class: "size" }, html("legend", {}, html("b", {}, size.name), ` ${limitsText(size)}`),
      html("div", { class: "columns" },
        selectField(`${nth} tool`, "Finished by", tools, ""), selectField(`${nth} kind`, "It is", [["", "Choose…"], ...KINDS], ""), processField(`${nth} process`, "")));
  const left = count - sizes.length;
  const fields = [
    html("p", { class: "quiet" }, `Read as ${format}. Choose the tool for each size that you want followed.`, left > 0 && ` Left out: ${counted(left, "size")}. A size needs both limits, and only the first 200 are read.`),
    sizes.map(row),
    nameField(view),
  ];
  const own = ask("Which sizes?", fields, "Add these sizes", async (data) => {
    const chosen = sizes.flatMap(({ name, min_mm, max_mm }, nth) => {
      const work = works.find(({ key }) => key === data.get(`${nth} tool`));
      if (!work) return [];
      const process = processOf(work) || typed(data, `${nth} process`);
      const drawing = `${min_mm?.toFixed(6)} to ${max_mm?.toFixed(6)} mm`;
      return { prefix: `${nth} `, tool: work.tool, program: work.program, process, name: name.slice(0, NAME_CHARACTERS), drawing, kind: typed(data, `${nth} kind`) };
    });
    if (chosen.length === 0) return { field: "0 tool", error: "Give at least one size a tool." };
    const fault = await changeAndShow(visit, data, { type: "sizes", machine: view.machine, sizes: chosen }, `${counted(chosen.length, "size")} added`);
    // A size's name and limits have no fields here.
    return fault && { ...fault, field: fault.field?.replace(/ (name|drawing)$/, " tool") };
  });
  const showWhatIsNeeded = () => sizes.forEach((_, nth) => {
    const work = works.find(({ key }) => key === new FormData(own).get(`${nth} tool`));
    const field = (/** @type {string} */ name) => own.querySelector(`[name="${nth} ${name}"]`)?.closest(".field");
    field("kind")?.toggleAttribute("hidden", !work);
    field("process")?.toggleAttribute("hidden", !work || processOf(work) !== "");
  });
  own.addEventListener("change", showWhatIsNeeded);
  showWhatIsNeeded();
}
