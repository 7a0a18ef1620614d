// Axes, and the few marks that the charts are made of.

/** @import { Child, Point } from "./types.d.ts" */

import { svg } from "./dom.js";

const MARGIN = { left: 62, right: 14, top: 20, bottom: 26 };
/** The most that a label takes for each of its letters. */
const LETTER_PX = 8;

/** @type {(range: Point, count: number) => number[]} */
function ticks([low, high], count) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((step) => (high - low) / step <= count) ?? power;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, nth) => Number(((first + nth) * step).toPrecision(12)));
}

export class Chart {
  /**
   * @param {Point} size in pixels
   * @param {Point} across
   * @param {Point} up
   */
  constructor(size, across, up) {
    this.size = size;
    this.across = across;
    this.up = up;
    /** @type {Point[]} The middle of each label along the top, and half its width. */
    this.labels = [];
  }

  /**
   * What lies outside is drawn on the edge.
   * @param {Point} point
   * @returns {Point}
   */
  place([x, y]) {
    const share = (/** @type {number} */ value, /** @type {Point} */ [low, high]) => Math.min(1, Math.max(0, (value - low) / (high - low)));
    const [width, height] = [this.size[0] - MARGIN.left - MARGIN.right, this.size[1] - MARGIN.top - MARGIN.bottom];
    return [Math.round(MARGIN.left + width * share(x, this.across)), Math.round(10 * (MARGIN.top + height * (1 - share(y, this.up)))) / 10];
  }

  /** @type {(points: Point[], kind: string) => SVGElement} */
  line(points, kind) {
    return svg("polyline", { class: kind, points: points.map((point) => this.place(point)).join(" ") });
  }

  /** @type {(lows: Point[], highs: Point[]) => SVGElement} */
  band(lows, highs) {
    return this.line([...lows, ...[...highs].reverse()], "band");
  }

  /** @type {(point: Point, isOdd?: boolean) => SVGElement} */
  dot(point, isOdd = false) {
    const [x, y] = this.place(point);
    return svg("path", isOdd ? { class: "odd", d: `M${x - 5} ${y - 5}l10 10m0-10l-10 10` } : { class: "dot", d: `M${x} ${y}h0` });
  }

  /** @type {(y: number, label: string, isBelow?: boolean) => Child} */
  level(y, label, isBelow = false) {
    const [x, top] = this.place([this.across[0], y]);
    return [this.line([[this.across[0], y], [this.across[1], y]], "limit"), svg("text", { class: "limit-label", x: x + 6, y: top + (isBelow ? 15 : -6) }, label)];
  }

  /**
   * A label that would run into an earlier one is left out, so the one that matters most comes first.
   * @type {(x: number, label: string, kind: string) => Child}
   */
  mark(x, label, kind) {
    const half = (LETTER_PX * label.length) / 2;
    const middle = Math.min(this.size[0] - half, Math.max(half, this.place([x, 0])[0]));
    const fits = this.labels.every(([other, otherHalf]) => Math.abs(other - middle) > half + otherHalf + LETTER_PX);
    if (fits) this.labels.push([middle, half]);
    return [this.line([[x, this.up[0]], [x, this.up[1]]], kind), fits && svg("text", { class: `${kind}-label`, x: middle, y: 13, "text-anchor": "middle" }, label)];
  }

  /** @type {(x: number, y: number, kind: string) => SVGElement} */
  bar(x, y, kind) {
    return this.line([[x - 0.35, 0], [x - 0.35, y], [x + 0.35, y], [x + 0.35, 0]], kind);
  }

  /** @type {(summary: string, labels: [(x: number) => string, (y: number) => string], ...marks: Child[]) => SVGElement} */
  draw(summary, [sayX, sayY], ...marks) {
    const [width, height] = this.size;
    const rows = ticks(this.up, Math.max(4, height / 45)).map((y) => [
      this.line([[this.across[0], y], [this.across[1], y]], "grid"),
      svg("text", { x: MARGIN.left - 8, y: this.place([0, y])[1] + 4, "text-anchor": "end" }, sayY(y)),
    ]);
    const columns = ticks(this.across, width / 90).map((x) => {
      const [left] = this.place([x, 0]);
      return svg("text", { x: left, y: height - 6, "text-anchor": left > width - 30 ? "end" : "middle" }, sayX(x));
    });
    return svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": summary }, rows, columns, marks);
  }
}
