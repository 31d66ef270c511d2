// The types that the pages use. Those of the API's answers come from types.d.ts, which `npm run types` generates from
// the OpenAPI document. Written by hand here are only the fields that the document leaves to each kind.

/// <reference types="uplot" />
declare function SwaggerUIBundle(settings: object): unknown;

type Schemas = import("./types").components["schemas"];

type Totals = Schemas["Totals"] & Pick<Schemas["Stats"], "pending">;
type ListedLearner = Schemas["ListedLearner"];
type Budget = Schemas["BudgetStats"];
type Place = Schemas["Place"];
type Point = Schemas["Point"];
type Series = Schemas["Series"];
type ExperimentReport = Schemas["ExperimentReport"];
type Decision = Schemas["LoggedDecision"];

/** The fields of a spec that the pages change. */
interface Spec {
  experiment?: Schemas["ExperimentSpec"];
  seed?: number;
  budgets?: Record<string, number | { amount: number }>;
}

/** An option's figures, with those that some kinds add. */
type OptionStats = Schemas["OptionStats"] & {
  capacity?: number;
  used?: number;
  price?: number;
  price_per_hour?: number;
  location?: Place;
  moving_to?: Place;
  silent?: boolean;
  worth?: number;
  floor?: number;
  impressions?: number;
  status?: string;
  reason?: string;
  at_risk?: boolean;
  subsidy?: number;
  mean_demand?: number;
};

/** An arrival in the queue, with the place that a fleet adds. */
type WaitingStats = Schemas["WaitingStats"] & { pickup?: Place };

type Stats = Omit<Schemas["Stats"], "options" | "queue"> & { options: OptionStats[]; queue?: WaitingStats[] };

/** One cell of a fleet's value function, as a GeoJSON feature of its guide. */
interface Cell {
  geometry: { type: "Polygon"; coordinates: number[][][] } | { type: "MultiPolygon"; coordinates: number[][][][] };
  properties: { worth: number };
}

/** One entry of the `features` in a budgeted learner's guide. */
interface Importance {
  feature: string;
  importance: number;
}

/** A page. `refresh` is called at once and then every few seconds, until another page is shown. */
interface View {
  node: HTMLElement;
  refresh?: () => Promise<void>;
  close?: () => void;
}
