// The map of a fleet: its drivers, their advised moves and the riders who wait,
// over what a free driver is worth in each place.
// It has no streets, since those would have to come from another server.

import { get } from "./api.js";
import { colour } from "./charts.js";
import { card, fill, make, quiet } from "./dom.js";
import { number } from "./format.js";

/** Worths move slowly, and the cells of a city are a large answer. */
const CELLS_LAST_MILLISECONDS = 15_000;
const MARGIN = 12;
/** Marks are smaller among more drivers than this, and on a map of fewer pixels across than this. */
const [CROWD, NARROW] = [500, 480];

/** @typedef {"free" | "busy" | "silent" | "move" | "rider" | "booking"} MarkName */
/** @typedef {Record<MarkName, number[][][]>} Scene Each mark is its places, and each of those a longitude and a latitude. */
/** @typedef {(pen: CanvasRenderingContext2D, points: [number, number][], size: number) => void} Trace */

/**
 * In the order of the legend. They differ in shape as well as in colour, and a higher layer is drawn on top.
 * @type {{name: MarkName, label: string, trace: Trace, inside: string, edge: string, lineWidth: number, layer: number}[]}
 */
const MARKS = [
  { name: "free", label: "free", trace: dot, inside: "card", edge: "ink", lineWidth: 1, layer: 2 },
  { name: "busy", label: "busy", trace: dot, inside: "second", edge: "ink", lineWidth: 1, layer: 1 },
  { name: "silent", label: "silent", trace: cross, inside: "silent", edge: "silent", lineWidth: 2.5, layer: 3 },
  { name: "move", label: "advised to move", trace: arrow, inside: "move", edge: "move", lineWidth: 2, layer: 0 },
  { name: "rider", label: "waiting", trace: triangle, inside: "rider", edge: "card", lineWidth: 1, layer: 5 },
  { name: "booking", label: "booked", trace: square, inside: "booking", edge: "card", lineWidth: 1, layer: 4 },
];

/** @param {string[]} path of the learner */
export function fleetMap(path) {
  const [canvas, caption] = [make("canvas", { class: "map", role: "img" }), quiet()];
  const legend = make("ul", { class: "legend", "aria-label": "Legend" });
  const node = card("Map", canvas, legend, caption);
  node.hidden = true;
  /** @type {Cell[]} */
  let cells = [];
  let cellsExpire = 0;

  /** @param {Stats} stats */
  async function show(stats) {
    node.hidden = stats.kind !== "fleet";
    if (node.hidden) return;
    if (Date.now() > cellsExpire) {
      /** @type {{features: Cell[]}} */
      const guide = await get([...path, "guide"]);
      cells = guide.features;
      cellsExpire = cells.length ? Date.now() + CELLS_LAST_MILLISECONDS : 0;
    }
    const scene = sceneOf(stats);
    const isEmpty = !cells.length && Object.values(scene).every((marks) => !marks.length);
    canvas.hidden = legend.hidden = isEmpty;
    if (isEmpty) return fill(caption, "No driver has a location yet.");
    const worths = cells.map(({ properties }) => properties.worth);
    const range = [Math.min(...worths), Math.max(...worths)];
    draw(canvas, cells, range, scene);

    const counts = MARKS.map(({ name, label }) => `${number(scene[name].length)} ${label}`);
    canvas.setAttribute("aria-label", `${counts.join(", ")}, and the worth of ${cells.length} places`);
    fill(
      legend,
      ...MARKS.map(({ name }, index) => make("li", {}, make("span", { class: `key ${name}` }), counts[index])),
    );
    const scale = [
      `A free driver is now worth from ${number(range[0])} `,
      make("span", { class: "ramp" }),
      ` to ${number(range[1])}.`,
    ];
    const listed = stats.queue?.length ?? 0;
    fill(
      caption,
      ...(cells.length ? scale : ["Places get their worth once there have been rides."]),
      listed < stats.waiting ? ` Of ${number(stats.waiting)} riders, the first ${number(listed)} are shown.` : "",
    );
  }
  return { node, show };
}

/**
 * @param {Stats} stats
 * @returns {Scene}
 */
function sceneOf({ options, queue = [] }) {
  /** @param {(Place | undefined)[]} places */
  const mark = (...places) => (places.every(Boolean) ? [places.flatMap((at) => (at ? [[at.lon, at.lat]] : []))] : []);
  /** @type {Scene} */
  const scene = { free: [], busy: [], silent: [], move: [], rider: [], booking: [] };
  for (const { location, moving_to, paused, pending, silent } of options) {
    if (paused) continue;
    scene[silent ? "silent" : pending ? "busy" : "free"].push(...mark(location));
    scene.move.push(...mark(location, moving_to));
  }
  for (const { pickup, at, opens_at } of queue) {
    scene[Date.parse(opens_at) > Date.parse(at) ? "booking" : "rider"].push(...mark(pickup));
  }
  return scene;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Cell[]} cells
 * @param {number[]} range of their worths
 * @param {Scene} scene
 */
function draw(canvas, cells, [least, most], scene) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  const shapes = cells.map(({ geometry }) =>
    geometry.type === "Polygon" ? geometry.coordinates : geometry.coordinates.flat(),
  );
  const project = projection((cells.length ? shapes : Object.values(scene)).flat(2), width, height);

  pen.fillStyle = colour("first");
  shapes.forEach((rings, index) => {
    pen.globalAlpha = 0.08 + (0.6 * (cells[index].properties.worth - least)) / (most - least || 1);
    pen.beginPath();
    for (const ring of rings) ring.forEach((corner, place) => pen[place ? "lineTo" : "moveTo"](...project(corner)));
    pen.fill();
  });
  pen.globalAlpha = 1;
  pen.lineJoin = "round";
  const size = scene.free.length + scene.busy.length > CROWD ? 2 : width < NARROW ? 3.2 : 4;
  for (const { name, trace, inside, edge, lineWidth } of [...MARKS].sort((one, other) => one.layer - other.layer)) {
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour(inside), colour(edge), lineWidth];
    for (const places of scene[name]) {
      pen.beginPath();
      trace(pen, places.map(project), size);
      pen.fill();
      pen.stroke();
    }
  }
}

/** @type {Trace} */
function dot(pen, [[x, y]], size) {
  pen.arc(x, y, size, 0, 2 * Math.PI);
}

/** @type {Trace} */
function cross(pen, [[x, y]], size) {
  for (const side of [-size, size]) {
    pen.moveTo(x - size, y - side);
    pen.lineTo(x + size, y + side);
  }
}

/** @type {Trace} */
function triangle(pen, [[x, y]], size) {
  pen.moveTo(x, y - 1.9 * size);
  pen.lineTo(x + 1.7 * size, y + 1.2 * size);
  pen.lineTo(x - 1.7 * size, y + 1.2 * size);
  pen.closePath();
}

/** @type {Trace} */
function square(pen, [[x, y]], size) {
  pen.rect(x - size, y - size, 2 * size, 2 * size);
}

/** @type {Trace} */
function arrow(pen, [from, [x, y]], size) {
  const angle = Math.atan2(y - from[1], x - from[0]);
  pen.moveTo(...from);
  pen.lineTo(x, y);
  pen.moveTo(x, y);
  for (const turn of [-0.4, 0.4])
    pen.lineTo(x - 2 * size * Math.cos(angle + turn), y - 2 * size * Math.sin(angle + turn));
  pen.closePath();
}

/**
 * Fits the places into the canvas, with a kilometre as long one way as the other.
 * @param {number[][]} places each a longitude and a latitude
 * @param {number} width
 * @param {number} height
 * @returns {(place: number[]) => [number, number]}
 */
function projection(places, width, height) {
  const [originLon, originLat] = places[0];
  const squeeze = Math.max(0.01, Math.cos((originLat * Math.PI) / 180));
  // Longitudes are taken from the first place's, so a city on the date line stays whole.
  /** @param {number[]} place */
  const flat = ([lon, lat]) => [(((lon - originLon + 540) % 360) - 180) * squeeze, -lat];
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
    const along = places.map((place) => flat(place)[axis]);
    return [along.reduce((a, b) => Math.min(a, b)), along.reduce((a, b) => Math.max(a, b))];
  });
  const scale = Math.min((width - 2 * MARGIN) / (right - left || 0.01), (height - 2 * MARGIN) / (bottom - top || 0.01));
  return (place) => {
    const [x, y] = flat(place);
    return [width / 2 + (x - (left + right) / 2) * scale, height / 2 + (y - (top + bottom) / 2) * scale];
  };
}
