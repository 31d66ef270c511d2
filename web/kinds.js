// What a learner's page shows of its kind: budgets, floors, drivers, stock and estimates.

import { badge, bar, card, make, quiet, table } from "./dom.js";
import { number, percent } from "./format.js";

const MOST_OPTIONS = 100;

/** @typedef {import("./controls.js").Controls | undefined} Controls */
/** @typedef {[string, (option: OptionStats) => Node | string, string?]} Column */

/** @type {Column} */
const BUSY = [
  "State",
  ({ paused, silent, moving_to, pending, capacity = 1 }) => {
    if (paused) return badge("paused", "plain");
    if (silent) return badge("silent", "bad");
    return pending >= capacity ? badge("busy", "plain") : badge(moving_to ? "moving" : "free", "good");
  },
];

/** @type {Record<string, {title: string, columns: Column[]}>} */
const KINDS = {
  fleet: { title: "Drivers", columns: [BUSY, ["Worth here", ({ worth }) => number(worth), "number"]] },
  reusable: {
    title: "Supply",
    columns: [BUSY, ["Price per hour", (option) => number(option.price_per_hour), "number"]],
  },
  matching: {
    title: "Stock",
    columns: [
      ["Used", ({ used = 0, capacity = 0 }) => bar(`${percent(used / capacity)} used`, { to: used / capacity })],
      ["Left", ({ used = 0, capacity = 0 }) => number(capacity - used), "number"],
      ["Price", ({ price }) => number(price), "number"],
    ],
  },
  exposure: {
    title: "Providers and their floors in this phase",
    columns: [
      [
        "State",
        ({ paused, at_risk, status = "" }) => {
          if (paused) return badge("paused", "plain");
          return at_risk ? badge("at risk", "bad") : badge(status, status === "kept" ? "good" : "plain");
        },
      ],
      ["Why", ({ reason = "" }) => reason.replaceAll("_", " "), "text"],
      [
        "Floor",
        ({ impressions = 0, floor = 0 }) => bar(`${impressions} of ${floor}`, { to: floor ? impressions / floor : 1 }),
      ],
      ["Impressions", ({ impressions, floor }) => `${number(impressions)} of ${number(floor)}`, "number"],
      ["Subsidy", ({ subsidy }) => number(subsidy), "number"],
    ],
  },
  positioning: { title: "Zones", columns: [["Mean demand", ({ mean_demand }) => number(mean_demand), "number"]] },
};

/** @type {Column} */
const ACTIVE = ["State", ({ paused }) => (paused ? badge("paused", "plain") : badge("active", "good"))];

/**
 * @param {Stats} stats
 * @param {Controls} controls
 */
export function kindCards(stats, controls) {
  const budgets = Object.entries(stats.budgets ?? {});
  return [...(budgets.length ? [budgetCard(budgets, controls)] : []), optionCard(stats, controls)];
}

/**
 * @param {[string, Budget][]} budgets
 * @param {Controls} controls
 */
function budgetCard(budgets, controls) {
  /** @type {[string, (budget: [string, Budget]) => Node, string][]} */
  const actions = controls ? [["Action", ([name, { amount }]) => controls.changeBudget(name, amount), "number"]] : [];
  /** @param {Budget} budget */
  const burn = ({ spent, amount, elapsed }) =>
    bar(`${percent(spent / amount)} spent after ${percent(elapsed)} of the arrivals`, {
      to: spent / amount,
      mark: elapsed,
    });
  const spentShare = (/** @type {[string, Budget]} */ [, { spent, amount }]) => spent / (amount || 1);
  if (budgets.length > MOST_OPTIONS) budgets.sort((one, other) => spentShare(other) - spentShare(one));
  const rest = budgets.length - MOST_OPTIONS;
  const rows = table("Budgets", budgets.slice(0, MOST_OPTIONS), [
    ["Budget", ([name]) => name, "text"],
    ["Burn against pace", ([, budget]) => burn(budget)],
    ["Spent", ([, { spent, amount }]) => `${number(spent)} of ${number(amount)}`, "number"],
    ["Reserved", ([, { reserved }]) => number(reserved), "number"],
    ["Shadow price", ([, { shadow_price }]) => number(shadow_price), "number"],
    ...actions,
  ]);
  return card(
    "Budgets",
    rows,
    rest > 0 ? quiet(`And ${number(rest)} more of which less is spent.`) : "",
    quiet("The mark is where even pacing would be. A shadow price is what one more unit would earn."),
  );
}

/**
 * @param {Stats} stats
 * @param {Controls} controls
 */
function optionCard({ kind, options }, controls) {
  const { title, columns } = KINDS[kind] ?? { title: "Options", columns: [] };
  if (!options.length) {
    const assignable = kind === "budgeted" ? "only the candidates that arrivals bring" : "nothing";
    return card(title, quiet(`This learner has no options, so it can assign ${assignable}.`));
  }
  const ranked = [...options].sort((one, other) => Number(other.at_risk ?? 0) - Number(one.at_risk ?? 0));
  if (ranked.length > MOST_OPTIONS) {
    ranked.sort((one, other) => Number(other.at_risk ?? 0) - Number(one.at_risk ?? 0) || other.assigned - one.assigned);
  }
  const shown = ranked.slice(0, MOST_OPTIONS);
  /** @type {Column[]} */
  const actions = controls ? [["Action", controls.pause, "number"]] : [];
  const rows = table(title, shown, [
    ["Id", ({ id, paused }) => make("span", paused ? { class: "paused" } : {}, id), "text"],
    ...(columns.some(([name]) => name === "State") ? [] : [ACTIVE]),
    ...columns,
    ["Assigned", ({ assigned }) => number(assigned), "number"],
    ["Mean reward", ({ estimate }) => number(estimate), "number"],
    ["95% bounds", boundsAmong(shown)],
    ...actions,
  ]);
  const busy = options.filter(({ pending, capacity = 1 }) => pending >= capacity).length;
  const summary = columns.includes(BUSY) ? [quiet(`${number(busy)} of ${number(options.length)} are busy.`)] : [];
  const rest = options.length - shown.length;
  return card(title, ...summary, rows, rest ? quiet(`And ${number(rest)} more that were assigned less often.`) : "");
}

/**
 * Draws each option's interval on one scale, which a very wide one is cut off at.
 * @param {OptionStats[]} options
 */
function boundsAmong(options) {
  const estimates = options.flatMap(({ estimate }) => estimate ?? []);
  const [low, high] = [1.25 * Math.min(0, ...estimates), 1.25 * Math.max(0, ...estimates)];
  /** @param {number} value */
  const along = (value) => Math.max(0, (value - low) / (high - low || 1));
  return (/** @type {OptionStats} */ { estimate, lower, upper }) =>
    estimate === null || lower === null || upper === null
      ? "too few rewards"
      : bar(`${number(lower)} to ${number(upper)}`, {
          from: along(lower),
          to: Math.min(1, along(upper)),
          mark: along(estimate),
        });
}
