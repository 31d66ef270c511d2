// The answer to "is it better?", which leads a learner's page.

import { get } from "./api.js";
import { lineChart } from "./charts.js";
import { badge, card, fill, make, quiet, table } from "./dom.js";
import { dateAndTime, duration, number, percent, signedPercent } from "./format.js";

const MOST_BUDGETS = 3;
/** The first intervals are very wide, so the chart's scale is that of this last share of them. */
const SCALED_TO = 0.7;

/** @typedef {Schemas["VariantReport"] & {name: string}} Variant */

/** @param {string[]} path */
export function experimentCard(path) {
  const [answer, frame, details] = [make("div"), make("div", { class: "inner" }), make("div")];
  const node = card("Is it better?", make("div", { class: "grid" }, answer, frame), details);
  /** @type {{title: string, chart: ReturnType<typeof lineChart>} | undefined} */
  let drawn;

  /**
   * @param {Stats} stats
   * @param {Series} series
   * @param {import("./controls.js").Controls | undefined} controls
   */
  async function show({ policy }, { points }, controls) {
    /** @type {ExperimentReport | undefined} */
    const report = points.at(-1)?.experiment ? await get([...path, "experiment"]) : undefined;
    const start = controls?.startExperiment() ?? "";
    frame.hidden = !report?.lift;
    if (!report) {
      const how = quiet(
        `An experiment runs another policy, or your present rule, beside ${policy} and measures the gain.`,
      );
      fill(answer, make("p", { class: "verdict" }, "Nobody has measured that yet."), how, start);
      return fill(details);
    }
    const ramp = report.status === "running" ? controls?.rampExperiment(report) : undefined;
    const buttons = report.status === "ended" ? [start] : [ramp ?? "", controls?.endExperiment(report) ?? ""];
    const [tone, headline, figures] = verdictOf(report);
    const verdict = make("p", { class: `verdict ${tone}` }, headline);
    fill(answer, verdict, make("p", {}, figures), quiet(setup(report)), make("div", { class: "actions" }, ...buttons));
    fill(details, variantTable(report), ...report.notes.map((note) => quiet(note.replaceAll("`", ""))));
    if (report.lift) draw(report, points);
  }

  /**
   * @param {ExperimentReport} report
   * @param {Point[]} points
   */
  function draw({ id, relative_lift }, points) {
    const title = relative_lift ? "The lift, in percent" : "The lift, in reward per arrival";
    if (drawn?.title !== title) {
      drawn?.chart.close();
      const lines = [{ name: "lift" }, { name: "at most", isBound: true }, { name: "at least", isBound: true }];
      drawn = { title, chart: lineChart(frame, title, lines, SCALED_TO) };
    }
    const known = points.flatMap(({ at, experiment }) => {
      const lift = experiment?.id === id && (relative_lift ? experiment.relative_lift : experiment.lift);
      return lift ? [{ ...lift, seconds: Date.parse(at) / 1000 }] : [];
    });
    const parts = /** @type {const} */ (["value", "upper", "lower"]);
    drawn.chart.show(
      known.map(({ seconds }) => seconds),
      parts.map((part) => known.map((lift) => lift[part] * (relative_lift ? 100 : 1))),
    );
  }
  return { node, show, close: () => drawn?.chart.close() };
}

/**
 * @param {ExperimentReport} report
 * @returns {[string, string, string]} a tone, a headline, and the figures behind it
 */
function verdictOf({ verdict, lift, relative_lift, variants, shadow, share, status, remaining }) {
  const [treatment, control] = [variants.treatment.policy, nameOf(variants.control.policy)];
  if (!lift) {
    const agreement = shadow
      ? `${treatment} would have agreed with ${control} on ${percent(shadow.agreement)} of arrivals.`
      : "";
    return ["", share === 1 ? "Shadow mode cannot tell." : "It is too early to tell.", agreement];
  }
  const { value, lower, upper } = relative_lift ?? lift;
  const [plain, signed] = relative_lift ? [percent, signedPercent] : [number, number];
  const figures =
    `Per arrival, ${treatment} earns ${plain(Math.abs(value))} ${value < 0 ? "less" : "more"} than ${control}. ` +
    `With 95% confidence the difference is between ${signed(lower)} and ${signed(upper)}, however often you look.`;
  if (verdict === "better") return ["good", `Yes, ${treatment} is better.`, figures];
  if (verdict === "worse") return ["bad", `No, ${treatment} is worse.`, figures];
  if (status === "ended") return ["", "The experiment ended without an answer.", figures];
  const wait = remaining ? ` If that holds, it will be clear in about ${duration(remaining.seconds)}.` : "";
  return ["", "It is too early to tell.", figures + wait];
}

/** @param {string} policy */
function nameOf(policy) {
  return policy === "caller" ? "your present rule" : policy;
}

/** @param {ExperimentReport} report */
function setup({ id, status, share, design, window_seconds = 0, counted, pending, split, stopped_at, variants }) {
  const control = nameOf(variants.control.policy);
  const by = { units: "unit", windows: `windows of ${duration(window_seconds ?? 0)}`, cycles: "whole periods" }[design];
  const state = {
    running: `In ${id}, ${control} has ${percent(share)} of the traffic, which is split by ${by}.`,
    stopped: `${id} was stopped for harm on ${dateAndTime(stopped_at)}, and ${control} has all traffic.`,
    ended: `${id} has ended.`,
  }[status];
  const check = split ? ` The split is ${split.is_as_set ? "" : "not "}as set.` : "";
  return `${state} ${number(counted)} arrivals are counted, and ${number(pending)} will be once their feedback is in.${check}`;
}

/** @param {ExperimentReport} report */
function variantTable({ variants: { control, treatment } }) {
  const rows = [
    { ...treatment, name: "treatment" },
    { ...control, name: "control" },
  ];
  const budgets = [...new Set(rows.flatMap(({ spend }) => Object.keys(spend)))].slice(0, MOST_BUDGETS);
  /** @type {[string, (variant: Variant) => string, string][]} */
  const guards = budgets.map((name) => [`Spent of ${name}`, ({ spend }) => number(spend[name] ?? 0), "number"]);
  if (rows.some(({ mean_wait_seconds }) => mean_wait_seconds !== null)) {
    guards.push(["Mean wait in seconds", ({ mean_wait_seconds }) => number(mean_wait_seconds), "number"]);
  }
  return table("Variants", rows, [
    ["Variant", ({ name }) => name],
    ["Policy", ({ policy }) => policy],
    ["Arrivals", ({ arrivals }) => number(arrivals), "number"],
    ["Reward", ({ reward }) => number(reward), "number"],
    ["Served", ({ served_share }) => percent(served_share), "number"],
    ...guards,
  ]);
}

/**
 * The same answer in a word or two.
 * @param {ListedLearner} learner
 */
export function liftBadge({ experiment }) {
  if (!experiment) return "–";
  const { lift, relative_lift, share } = experiment;
  if (!lift) return badge(share === 1 ? "shadow mode" : "too early", "plain");
  const size = relative_lift ? signedPercent(relative_lift.value) : number(lift.value);
  if (lift.lower > 0) return badge(`yes, ${size}`, "good");
  return lift.upper < 0 ? badge(`no, ${size}`, "bad") : badge("too early", "plain");
}
