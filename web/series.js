// Turns a learner's totals over time into the charts of its rates.

import { lineChart } from "./charts.js";
import { make } from "./dom.js";

/** Steps are merged until a chart has no more points than this, which also smooths it. */
const MOST_POINTS = 90;
const MOST_BUDGETS = 4;

/** @typedef {[Point, Point]} Step the totals before it and after it */
/** @typedef {{name: string, value: (step: Step) => number | null | undefined, isPlan?: boolean}} Line */

/** @param {string} time */
const seconds = (time) => Date.parse(time) / 1000;

/**
 * @param {Step} step
 * @param {keyof Totals} total
 */
const rise = ([before, after], total) => (after[total] ?? 0) - (before[total] ?? 0);

/** @param {Step} step */
const minutes = ([before, after]) => (seconds(after.at) - seconds(before.at)) / 60;

/** @type {[string, Line[]][]} */
const CHARTS = [
  ["Reward per arrival", [{ name: "earned", value: (step) => rise(step, "reward") / rise(step, "arrivals") }]],
  [
    "Arrivals per minute",
    [
      { name: "all", value: (step) => rise(step, "arrivals") / minutes(step) },
      { name: "assigned", value: (step) => rise(step, "assigned") / minutes(step) },
    ],
  ],
  [
    "Latency in milliseconds",
    [
      { name: "median", value: ([, { latency }]) => latency && 1000 * latency.median_seconds },
      { name: "p99", value: ([, { latency }]) => latency && 1000 * latency.p99_seconds },
    ],
  ],
  [
    "Decisions without feedback",
    [
      { name: "open", value: ([, { pending }]) => pending },
      { name: "timed out per minute", value: (step) => rise(step, "timed_out") / minutes(step) },
    ],
  ],
];

/**
 * @param {string} name
 * @returns {[string, Line[]]}
 */
function burnChart(name) {
  /** @param {(budget: Budget) => number | null} read */
  const of =
    (read) =>
    (/** @type {Step} */ [, { budgets }]) =>
      Object.hasOwn(budgets, name) ? read(budgets[name]) : null;
  return [
    `Budget: ${name}`,
    [
      { name: "spent", value: of(({ spent }) => spent) },
      {
        name: "even pace",
        value: of(({ amount, elapsed }) => (elapsed === null ? null : amount * elapsed)),
        isPlan: true,
      },
    ],
  ];
}

/**
 * Even steps over the window. A step with no point is one in which nothing happened.
 * @param {Series} series
 * @param {number} window in seconds
 * @returns {Step[]}
 */
function stepsOf({ points, step_seconds }, window) {
  if (!points.length) return [];
  const end = seconds(points[points.length - 1].at);
  const start = Math.max(seconds(points[0].at), end - window);
  const length = step_seconds * Math.max(1, Math.ceil((end - start) / step_seconds / MOST_POINTS));
  const last = new Map(points.map((point) => [Math.floor(seconds(point.at) / length), point]));
  /** @type {Point[]} */
  const even = [];
  let latest = points[0];
  for (let slot = Math.floor(start / length); slot <= Math.floor(end / length); slot++) {
    latest = last.get(slot) ?? { ...latest, at: new Date(1000 * (slot + 0.5) * length).toISOString(), latency: null };
    even.push(latest);
  }
  /** @type {Step[]} */
  const steps = even.slice(1).map((after, index) => [even[index], after]);
  // A step that has only just begun would show a wild rate.
  return steps.filter((step) => 60 * minutes(step) >= length / 4);
}

export function seriesCharts() {
  const node = make("div", { class: "grid" });
  /** @type {Map<string, ReturnType<typeof lineChart>>} */
  const charts = new Map();

  /**
   * @param {Series} series
   * @param {number} window in seconds
   */
  function show(series, window) {
    const steps = stepsOf(series, window);
    const now = series.points.at(-1);
    const budgets = Object.keys(now?.budgets ?? {}).slice(0, MOST_BUDGETS);
    const wanted = new Map([...CHARTS, ...budgets.map(burnChart)]);
    for (const [title, chart] of charts) {
      if (wanted.has(title)) continue;
      chart.close();
      charts.delete(title);
    }
    for (const [title, lines] of wanted) {
      const chart = charts.get(title) ?? lineChart(node, title, lines);
      charts.set(title, chart);
      const values = lines.map(({ value }) => steps.map(value).map((one) => (Number.isFinite(one) ? one : null)));
      chart.show(
        steps.map(([, after]) => seconds(after.at)),
        values,
      );
    }
  }
  return { node, show, close: () => charts.forEach((chart) => chart.close()) };
}
