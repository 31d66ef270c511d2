// Which features a budgeted learner's predictions depend on.

import { get } from "./api.js";
import { bar, card, fill, make, quiet, table } from "./dom.js";
import { percent } from "./format.js";

/** @param {string[]} path */
export function featureCard(path) {
  const node = make("div", { hidden: "" });
  let shownVersion = 0;

  /**
   * The guide can be large, so it is read only when there is a new one.
   * @param {Stats} stats
   */
  async function show({ kind, guide }) {
    if (kind !== "budgeted" || guide.version === shownVersion) return;
    /** @type {{features?: Importance[]}} */
    const { features } = await get([...path, "guide"]);
    shownVersion = guide.version;
    node.hidden = !features;
    if (features) fill(node, card("Features that matter", ...describe(features)));
  }
  return { node, show };
}

/** @param {Importance[]} features */
function describe(features) {
  if (!features.length) return [quiet("No feature has been found to make a difference yet.")];
  const highest = Math.max(...features.map(({ importance }) => importance));
  const rows = table("Features that matter", features, [
    ["Feature", ({ feature }) => feature],
    ["Importance", ({ importance }) => bar(percent(importance), { to: importance / highest })],
    ["Share", ({ importance }) => percent(importance), "number"],
  ]);
  return [rows, quiet("A feature's share of how far predictions move when features are swapped between arrivals.")];
}
