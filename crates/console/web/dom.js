// Builds elements, and brings a page up to date without replacing it. Text is only ever text.

/** @import { Attributes, Child } from "./types.d.ts" */

/** @type {(element: Element, attributes: Attributes, children: Child[]) => void} */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  for (const child of children) {
    if (Array.isArray(child)) fill(element, {}, child);
    else if (child) element.append(child);
  }
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function html(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  fill(element, attributes, children);
  return element;
}

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  fill(element, attributes, children);
  return element;
}

/** @type {(id: string) => HTMLElement} */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @type {(node: Node) => string} */
function identity(node) {
  return `${node.nodeName} ${node instanceof Element ? (node.getAttribute("data-key") ?? "") : ""}`;
}

/** @type {(old: Node, fresh: Node) => void} */
function morph(old, fresh) {
  if (old instanceof Element && fresh instanceof Element) {
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    morphChildren(old, fresh);
  } else if (old.nodeValue !== fresh.nodeValue) {
    old.nodeValue = fresh.nodeValue;
  }
}

/** @type {(old: Element, fresh: Element) => void} */
function morphChildren(old, fresh) {
  const spare = [...old.childNodes];
  const wanted = [...fresh.childNodes].map((child) => {
    const index = spare.findIndex((node) => identity(node) === identity(child));
    if (index < 0) return child;
    const [kept] = spare.splice(index, 1);
    morph(kept, child);
    return kept;
  });
  spare.forEach((node) => node.remove());
  wanted.forEach((node, index) => old.childNodes[index] === node || old.insertBefore(node, old.childNodes[index] ?? null));
}

/**
 * An element with the same tag and `data-key` is kept, and so are its focus and what was typed in it.
 * @type {(parent: Element, ...children: Child[]) => void}
 */
export function show(parent, ...children) {
  const focused = document.activeElement;
  morphChildren(parent, html("div", {}, children));
  if (focused instanceof HTMLElement && focused !== document.activeElement && focused !== document.body) {
    (focused.isConnected ? focused : byId("page")).focus({ preventScroll: true });
  }
}

/** @type {(key: string, title: string, remark: string, ...body: Child[]) => HTMLElement} */
export function panel(key, title, remark, ...body) {
  return html("section", { class: "panel", "data-key": key }, html("div", { class: "top" }, html("h2", {}, title), html("p", { class: "quiet" }, remark)), body);
}

/** These must match style.css, since charts are drawn to their width to keep their text one size. */
const TWO_COLUMNS_FROM = 900;
const GAP = 16;
const PANEL_PADDING = 2 * 19;

/**
 * The room inside a panel of the page's width, and inside one of a pair.
 * @type {(width: number) => { whole: number, half: number }}
 */
export function panelWidths(width) {
  const half = window.innerWidth >= TWO_COLUMNS_FROM ? (width - GAP) / 2 : width;
  return { whole: width - PANEL_PADDING, half: half - PANEL_PADDING };
}
