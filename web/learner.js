// One learner's page.

import { ApiError, get } from "./api.js";
import { changeCard } from "./changes.js";
import { controlsFor, isAdminOf } from "./controls.js";
import { decisionCard } from "./decisions.js";
import { badge, fill, make, quiet } from "./dom.js";
import { experimentCard } from "./experiment.js";
import { featureCard } from "./features.js";
import { age, milliseconds, number, percent } from "./format.js";
import { kindCards } from "./kinds.js";
import { fleetMap } from "./map.js";
import { seriesCharts } from "./series.js";

const WINDOWS = { "15 minutes": 900, "2 hours": 7200, "2 days": 172_800, "30 days": 2_592_000 };
const KINDS_WITH_QUEUE = ["fleet", "reusable"];

/**
 * @param {string} tenant
 * @param {string} learner
 * @returns {View}
 */
export function learnerView(tenant, learner) {
  const path = [tenant, "learners", learner];
  const [about, warnings] = [quiet("Loading…"), make("div", { role: "status" })];
  const [tiles, ofKind] = [make("dl", { class: "tiles" }), make("div", { class: "stack" })];
  const [experiment, decisions, changes] = [experimentCard(path), decisionCard(path), changeCard(tenant, learner)];
  const choices = Object.entries(WINDOWS).map(([name, seconds]) => make("option", { value: `${seconds}` }, name));
  const span = make("select", {}, ...choices);
  const [charts, map, features] = [seriesCharts(), fleetMap(path), featureCard(path)];
  const picker = make("label", { class: "picker" }, "Charts cover the last ", span);
  const body = make(
    "div",
    { class: "stack", hidden: "" },
    warnings,
    experiment.node,
    tiles,
    picker,
    charts.node,
    map.node,
    features.node,
    ofKind,
    decisions.node,
    changes.node,
  );
  // A failure shows at the next poll.
  const refreshNow = () => void refresh().catch(() => {});
  /** @type {boolean | undefined} */
  let isAdmin;

  async function refresh() {
    /** @type {[Stats, Series]} */
    const [stats, series] = await Promise.all([
      get([...path, "stats"]),
      get([...path, "stats", "series"], { seconds: span.value }),
    ]);
    isAdmin ??= await isAdminOf(tenant);
    const controls = isAdmin ? controlsFor(path, stats.kind, refreshNow) : undefined;
    body.hidden = false;
    fill(about, `${stats.kind}, with the policy ${stats.policy}`);
    fill(warnings, ...stats.warnings.map(({ detail }) => make("p", { class: "warning" }, detail)));
    fill(tiles, ...figures(stats, series.points[series.points.length - 1]));
    charts.show(series, Number(span.value));
    fill(ofKind, ...kindCards(stats, controls));
    await Promise.all([
      experiment.show(stats, series, controls),
      decisions.show(),
      changes.show(controls),
      map.show(stats),
      features.show(stats),
    ]);
  }

  /** @param {unknown} error */
  function explain(error) {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
    body.hidden = true;
    fill(about, `Not found: ${error.message}. `, make("a", { href: "#" }, "See all learners"));
  }

  span.addEventListener("change", refreshNow);
  const node = make("div", {}, make("h1", {}, learner), about, body);
  return {
    node,
    refresh: () => refresh().catch(explain),
    close: () => [charts, experiment].forEach((part) => part.close()),
  };
}

/**
 * @param {Stats} stats
 * @param {Point | undefined} now
 */
function figures(stats, now) {
  const { kind, arrivals, assigned, reward, pending, timed_out, waiting, expired, withdrawn, guide, fallback } = stats;
  /** @type {[string, string, string]} */
  const queue = ["Waiting", number(waiting), `${number(expired)} expired, ${number(withdrawn)}\u00a0withdrawn`];
  /** @type {[string, Node | string, string][]} */
  const all = [
    ["Arrivals", number(arrivals), `${percent(assigned / arrivals)} assigned`],
    ["Reward", number(reward), `${number(reward / arrivals)} per arrival`],
    ["Latency, p99", milliseconds(now?.latency?.p99_seconds), `median ${milliseconds(now?.latency?.median_seconds)}`],
    ["Open decisions", number(pending), `${number(timed_out)} timed out`],
    ...(KINDS_WITH_QUEUE.includes(kind) ? [queue] : []),
    [
      "Guide",
      badge(guide.status, guide.status === "ready" ? "good" : guide.status === "failed" ? "bad" : "plain"),
      fallback ? "a simple rule stands in" : age(guide.computed_at),
    ],
  ];
  return all.map(([name, value, aside]) =>
    make("div", { class: "card" }, make("dt", {}, name), make("dd", {}, value), make("dd", { class: "quiet" }, aside)),
  );
}
