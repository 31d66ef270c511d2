// What an admin can change from a learner's page.

import { ApiError, get, send } from "./api.js";
import { ask, button, field, make, quiet } from "./dom.js";

/** A change is made again to the new spec so many times, if others keep getting in before it. */
const ATTEMPTS = 3;

/** @typedef {ReturnType<typeof controlsFor>} Controls */

/**
 * @param {string[]} path the learner's
 * @param {string} kind
 * @param {() => void} changed is called after each change
 */
export function controlsFor(path, kind, changed) {
  /**
   * Changes the spec as it is now. Its options are left out, and so stay as they are. So is its seed, which may
   * have more digits than a number here can hold.
   * @param {(spec: Spec) => void} change
   */
  async function edit(change) {
    for (let attempt = 1; ; attempt++) {
      const current = await send("GET", path, {});
      const body = { ...(await current.json()), options: undefined, edges: undefined, seed: undefined };
      change(body);
      try {
        await send("PUT", path, { body, ifMatch: current.headers.get("etag") });
        return changed();
      } catch (error) {
        if (attempt === ATTEMPTS || !(error instanceof ApiError && error.status === 412)) throw error;
      }
    }
  }

  /** @param {OptionStats} option */
  function pause({ id, paused }) {
    const verb = paused ? "Resume" : "Pause";
    const effect = paused ? "It can be assigned again at once." : "It is not assigned until it is resumed.";
    const act = () => send("PATCH", [...path, "options", id], { body: { paused: !paused } }).then(changed);
    return button(verb, () => ask(`${verb} ${id}?`, [quiet(effect)], verb, act), `${verb} ${id}`);
  }

  /**
   * @param {string} name
   * @param {number} amount
   */
  function changeBudget(name, amount) {
    const open = () => {
      const input = make("input", { type: "number", min: "0", step: "any", required: "", value: `${amount}` });
      const change = (/** @type {Spec} */ { budgets = {} }) => {
        if (!Object.hasOwn(budgets, name)) throw new Error("the budget has been removed");
        const old = budgets[name];
        budgets[name] = typeof old === "number" ? input.valueAsNumber : { ...old, amount: input.valueAsNumber };
      };
      const note = quiet("What has been spent stays spent.");
      ask(`Change the budget ${name}`, [field("Amount", input), note], "Save", () => edit(change));
    };
    return button("Change", open, `Change the budget ${name}`);
  }

  function startExperiment() {
    const open = async () => {
      const id = make("input", { required: "", value: `trial-${new Date().toISOString().slice(0, 16)}` });
      const names = [...(await policiesOf(kind)), "caller"];
      const control = make("select", {}, ...names.map((name) => make("option", {}, name)));
      const [share, stops] = [shareInput(0.5), make("input", { type: "checkbox", checked: "" })];
      const fields = [
        field("Name", id),
        field("Control", control),
        quiet("With caller, every arrival must send your present rule's choice as its default, or it is refused."),
        ...shareField(share),
        field("Stop if the learner's policy is surely worse", stops),
      ];
      const change = (/** @type {Spec} */ spec) => {
        spec.experiment = { id: id.value, control: control.value, share: shareIn(share), stop_on_harm: stops.checked };
      };
      ask("Start an experiment", fields, "Start", () => edit(change));
    };
    return button("Start an experiment", () => void open());
  }

  /**
   * @param {string} id
   * @param {(experiment: NonNullable<Spec["experiment"]>) => Spec["experiment"]} replace
   */
  const editExperiment = (id, replace) =>
    edit((spec) => {
      if (spec.experiment?.id !== id) throw new Error("someone else has ended this experiment");
      spec.experiment = replace(spec.experiment);
    });

  /** @param {ExperimentReport} report */
  function rampExperiment({ id, share }) {
    const open = () => {
      const input = shareInput(share);
      const act = () => editExperiment(id, (experiment) => ({ ...experiment, share: shareIn(input) }));
      ask("Change the share", shareField(input), "Save", act);
    };
    return button("Change the share", open);
  }

  /** @param {ExperimentReport} report */
  function endExperiment({ id, variants }) {
    const effect = quiet(`All traffic then goes to ${variants.treatment.policy}. The report stays.`);
    const act = () => editExperiment(id, () => undefined);
    return button("End the experiment", () => ask(`End ${id}?`, [effect], "End it", act));
  }

  /** @param {number} version */
  function goBack(version) {
    const title = `Go back to version ${version}`;
    const open = () => {
      // A fleet's options are whoever is driving now.
      const withOptions = make("input", { type: "checkbox", ...(kind !== "fleet" && { checked: "" }) });
      const act = async () => {
        /** @type {Spec} */
        const spec = { ...(await get([...path, "versions", `${version}`])), seed: undefined };
        await send("PUT", path, {
          body: withOptions.checked ? spec : { ...spec, options: undefined, edges: undefined },
        });
        changed();
      };
      const options = field("Put back its options too, and remove any added since", withOptions);
      ask(`${title}?`, [quiet("It becomes a new version. What has been learnt stays."), options], "Go back", act);
    };
    return button("Go back", open, title);
  }

  return { pause, changeBudget, startExperiment, rampExperiment, endExperiment, goBack };
}

/** @param {string} tenant */
export async function isAdminOf(tenant) {
  /** @type {Schemas["Tenant"]} */
  const { role } = await get([tenant]);
  return role === "admin";
}

/** @param {number} share */
function shareInput(share) {
  const value = `${Number((100 * share).toFixed(4))}`;
  return make("input", { type: "number", min: "0", max: "100", step: "any", required: "", value });
}

/** @param {HTMLInputElement} input */
function shareIn(input) {
  return Number((input.valueAsNumber / 100).toFixed(6));
}

/** @param {HTMLInputElement} input */
function shareField(input) {
  const note = "At 100 the control decides everything, and the learner only watches. That is shadow mode.";
  return [field("The control's share, in percent", input), quiet(note)];
}

/**
 * The names of a kind's policies, from the API's own document, with `auto` last.
 * @param {string} kind
 * @returns {Promise<string[]>}
 */
async function policiesOf(kind) {
  const { schemas } = (await (await fetch("openapi.json")).json()).components;
  return schemas[`${kind[0].toUpperCase()}${kind.slice(1)}Policy`].oneOf.at(-1).enum.reverse();
}
