// A learner's decision log: the latest decisions, a search of it, and one decision in full.

import { ApiError, get } from "./api.js";
import { badge, button, card, field, fill, make, quiet, table } from "./dom.js";
import { clock, dateAndTime, number } from "./format.js";

const RECENT_DECISIONS = 12;
const MOST_FOUND = 50;
/** A search covers so many of the latest decisions, and the next number each time that it is widened. */
const REACHES = [1000, 10_000, 100_000, 1_000_000];
/** It stops at this many matches, which only a wide search of a wide filter finds. */
const MOST_READ = 20_000;
/** Of a slate or a round, only so many assignments are spelt out. */
const SHOWN_ASSIGNMENTS = 3;
const STATUSES = ["completed", "pending", "unassigned", "waiting", "cancelled", "timed_out", "late"];

/** @type {Record<string, string>} */
const REASONS = {
  none_available: "No option was free and allowed",
  budget_exhausted: "No budget covered it",
  held_back: "Held back for a better arrival",
  not_in_plan: "The plan serves none of this type now",
  waiting: "In the queue, until it is assigned or its time is up",
  expired: "Its time in the queue ran out",
  cancelled: "Cancelled while it waited",
};

/** @param {string[]} path */
export function decisionCard(path) {
  const choice = (/** @type {string[]} */ values) =>
    make("select", {}, ...["", ...values].map((value) => make("option", { value }, value.replace("_", " ") || "any")));
  const time = () => make("input", { type: "datetime-local" });
  const id = make("input", { type: "search" });
  const [status, option, variant] = [choice(STATUSES), make("input"), choice(["treatment", "control"])];
  const [from, to] = [time(), time()];
  const fields = Object.entries({
    "Decision id": id,
    Status: status,
    Option: option,
    Variant: variant,
    From: from,
    To: to,
  });
  const buttons = make(
    "div",
    { class: "actions" },
    make("button", {}, "Find"),
    make("button", { type: "reset" }, "Clear"),
  );
  const form = make("form", { class: "filters" }, ...fields.map(([label, input]) => field(label, input)), buttons);
  const [recent, found] = [make("div"), make("div", { hidden: "", role: "status" })];

  function filter() {
    const instant = (/** @type {HTMLInputElement} */ { value }) => value && new Date(value).toISOString();
    const all = {
      status: status.value,
      option: option.value,
      variant: variant.value,
      from: instant(from),
      to: instant(to),
    };
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value));
  }

  /** @param {Promise<(Node | string)[]> | undefined} search nothing, to show the latest decisions again */
  async function present(search) {
    const explain = (/** @type {Error} */ error) => [
      quiet(
        error instanceof ApiError && error.status === 404
          ? `Not found: ${error.message}.`
          : `That did not work: ${error.message}.`,
      ),
    ];
    found.replaceChildren(...((await search?.catch(explain)) ?? []));
    [recent.hidden, found.hidden] = [Boolean(search), !search];
  }

  /** @param {string} wanted */
  async function lookUp(wanted) {
    /** @type {Decision} */
    const decision = await get([...path, "decisions", wanted]);
    const whole = make("pre", { class: "scroll", tabindex: "0" }, JSON.stringify(decision, null, 2));
    return [decisionTable("The decision", [decision], dateAndTime), whole];
  }

  /**
   * @param {Record<string, string>} query
   * @param {number} step the index of its reach
   */
  async function search(query, step) {
    /** @type {Decision[]} */
    const matches = [];
    /** @type {Schemas["DecisionPage"] | undefined} */
    let page;
    do {
      /** @type {Record<string, string>} */
      const start = page?.next_cursor ? { cursor: page.next_cursor } : { last: `${REACHES[step]}` };
      page = await get([...path, "decisions"], { ...query, ...start, limit: "1000" });
      matches.push(...(page?.decisions ?? []));
    } while (page?.next_cursor && matches.length < MOST_READ);
    const count = `${page?.next_cursor ? "Over " : ""}${number(matches.length)} of the last ${number(REACHES[step])} decisions match.`;
    const shown = matches.slice(-MOST_FOUND).reverse();
    const canWiden = shown.length < MOST_FOUND && step + 1 < REACHES.length;
    return [
      quiet(count, shown.length < matches.length ? ` These are ${MOST_FOUND} of them.` : ""),
      shown.length ? decisionTable("Matching decisions", shown, dateAndTime) : "",
      canWiden ? button("Search further back", () => void present(search(query, step + 1))) : "",
    ];
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const query = filter();
    void present(id.value ? lookUp(id.value) : Object.keys(query).length ? search(query, 0) : undefined);
  });
  form.addEventListener("reset", () => void present(undefined));

  async function show() {
    if (recent.hidden) return;
    /** @type {{decisions: Decision[]}} */
    const { decisions } = await get([...path, "decisions"], { last: `${RECENT_DECISIONS}` });
    const latest = decisions.slice(0, RECENT_DECISIONS).reverse();
    const none = quiet("No arrival has been decided yet. Post one to this learner's /arrivals.");
    fill(recent, latest.length ? decisionTable("Recent decisions", latest, clock) : none);
  }
  return { node: card("Recent decisions", form, recent, found), show };
}

/**
 * @param {string} label
 * @param {Decision[]} decisions
 * @param {(time: string) => string} showTime
 */
function decisionTable(label, decisions, showTime) {
  /** @type {[string, (decision: Decision) => string][]} */
  const policy = decisions.some(({ variant }) => variant) ? [["Policy", ({ policy }) => policy ?? "–"]] : [];
  return table(label, decisions, [
    ["Time", ({ at }) => showTime(at)],
    ["Id", ({ id }) => id, "id"],
    ...policy,
    ["Assigned", assignedText, "text"],
    ["Why", why, "wide"],
    [
      "Status",
      ({ status }) => badge(status, status === "timed_out" ? "bad" : status === "completed" ? "good" : "plain"),
    ],
    ["Reward", earned, "number"],
  ]);
}

/** @param {Decision} decision */
function assignedText({ assignments }) {
  const names = assignments
    .slice(0, SHOWN_ASSIGNMENTS)
    .map(({ agent, option }) => (agent ? `${agent} → ${option}` : option));
  const rest = assignments.length - names.length;
  return names.length ? names.join(", ") + (rest ? ` and ${rest} more` : "") : "–";
}

/** @param {Decision} decision */
function why({ reason, assignments, score, waited_seconds }) {
  const fields = Object.entries({ waited_seconds, ...(assignments[0] ?? { score }) });
  const parts = fields
    .filter(([, value]) => typeof value === "number")
    .map(([name, value]) => `${name.replaceAll("_", " ")} ${number(Number(value))}`);
  return [...(reason ? [REASONS[reason] ?? reason] : []), ...parts].join(" · ");
}

/** @param {Decision} decision */
function earned({ feedback, fee }) {
  const counted = feedback.filter((report) => !report.cancelled || report.fee);
  return number(counted.length ? counted.reduce((sum, { reward }) => sum + reward, 0) : fee);
}
