// Line charts over time, drawn by uPlot.

import { card, make, quiet } from "./dom.js";
import { number } from "./format.js";

const HEIGHT = 180;
const PIXELS_PER_TIME = 110;

/** @param {string} name of a colour in the style sheet */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/**
 * @param {HTMLElement} parent
 * @param {string} title
 * @param {{name: string, isPlan?: boolean, isBound?: boolean}[]} lines two bounds, upper first, make a band
 * @param {number} scaledTo the last share of the points, which the scale has room for
 */
export function lineChart(parent, title, lines, scaledTo = 1) {
  const [frame, empty] = [
    make("div", { role: "img" }),
    quiet("There is nothing to draw yet. A point is added every 10 seconds."),
  ];
  const node = parent.appendChild(card(title, frame, empty));
  const axis = {
    stroke: () => colour("quiet"),
    grid: { stroke: () => colour("line"), width: 1 },
    ticks: { show: false },
  };
  /** @type {import("uplot").Series[]} */
  const series = lines.map(({ name, isPlan, isBound }, index) => ({
    label: name,
    stroke: () => colour(index && !isBound ? "second" : "first"),
    width: isBound ? 0.5 : 2,
    points: isBound ? { show: false } : {},
    dash: isPlan ? [6, 4] : undefined,
    // With no point under the cursor, the legend shows the latest.
    value: (plot, value, line, place) => number(place === null ? plot.data[line].at(-1) : value),
  }));
  const upper = 1 + lines.findIndex(({ isBound }) => isBound);
  /** @type {import("uplot").Options} */
  const options = {
    width: frame.clientWidth,
    height: HEIGHT,
    series: [
      { label: "time", value: (_, time) => (time ? new Date(1000 * time).toLocaleTimeString() : "now") },
      ...series,
    ],
    axes: [
      { ...axis, size: 30, splits: timesOnAxis, values: nameTimes },
      { ...axis, size: 56, values: (_, ticks) => ticks.map(number) },
    ],
    bands: upper ? [{ series: [upper, upper + 1], fill: () => `${colour("first")}30` }] : [],
    scales: { y: { range: ({ data }) => rangeOf(data, scaledTo) } },
    cursor: { drag: { x: false, y: false }, y: false },
  };
  const plot = new uPlot(options, [[], ...lines.map(() => [])], frame);
  const resizing = new ResizeObserver(() => plot.setSize({ width: frame.clientWidth, height: HEIGHT }));
  resizing.observe(frame);

  return {
    /**
     * @param {number[]} times in seconds
     * @param {(number | null | undefined)[][]} values for each line
     */
    show(times, values) {
      frame.hidden = times.length < 2 || values.flat().every((value) => value === null);
      empty.hidden = !frame.hidden;
      const latest = lines.map(({ name }, index) => `${name} ${number(values[index].at(-1))}`);
      frame.setAttribute("aria-label", `${title}, now: ${latest.join(", ")}`);
      plot.setData([times, ...values]);
    },
    close() {
      resizing.disconnect();
      plot.destroy();
      node.remove();
    },
  };
}

/**
 * Evenly spaced, so that even a phone's chart has two.
 * @param {import("uplot")} plot
 * @param {number} _
 * @param {number} first
 * @param {number} last
 */
function timesOnAxis(plot, _, first, last) {
  const length = Math.max(2, Math.floor(plot.bbox.width / devicePixelRatio / PIXELS_PER_TIME));
  return Array.from({ length }, (_, index) => first + ((last - first) * (index + 0.5)) / length);
}

/**
 * @param {import("uplot")} plot
 * @param {number[]} times
 */
function nameTimes(plot, times) {
  const span = (times.at(-1) ?? 0) - times[0];
  /** @type {Intl.DateTimeFormatOptions} */
  const style =
    span > 43_200
      ? { month: "short", day: "numeric", hour: "numeric" }
      : { timeStyle: span > 600 ? "short" : "medium" };
  const names = times.map((time) => new Date(1000 * time).toLocaleString(undefined, style));
  plot.root.title = names.length ? `From about ${names[0]} to ${names.at(-1)}` : "";
  return names;
}

/**
 * A scale that has 0 in it.
 * @param {import("uplot").AlignedData} data
 * @param {number} lastShare
 * @returns {[number, number]}
 */
function rangeOf([times, ...lines], lastShare) {
  const start = Math.floor((1 - lastShare) * times.length);
  const values = lines.flatMap((line) => Array.from(line, Number).slice(start).filter(Number.isFinite));
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  return low === high ? [0, 1] : [1.1 * low, high + 0.1 * (high - low)];
}
