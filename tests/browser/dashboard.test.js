// Drives the pages in headless Chromium, against a demo server that it starts on loopback.
// ALLOTTER and CHROMIUM name the two programs. With SCREENSHOTS set to a folder, it saves what it sees.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

const { ALLOTTER = "target/debug/allotter", CHROMIUM = "/usr/bin/chromium", SCREENSHOTS, PATH } = process.env;
const KEY = "operator-key-for-tests";
const PHONE = { width: 375, height: 720 };
const folder = mkdtempSync(join(tmpdir(), "allotter-"));
let server, url, browser;

before(async () => {
  chmodSync(folder, 0o755);
  server = spawn(ALLOTTER, ["serve", "--demo", "--listen", "127.0.0.1:0", "--data-dir", folder], {
    env: { PATH, ALLOTTER_ADMIN_KEY: KEY, RUST_LOG: "warn" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [greeting] = await once(createInterface(server.stdout), "line");
  url = greeting.split(" ").at(-1);
  browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--no-proxy-server"] });
});

after(async () => {
  await browser?.close();
  server.kill();
  await once(server, "exit");
  rmSync(folder, { recursive: true });
});

async function send(method, path, body) {
  const address = [url, "v1/tenants", ...path.map(encodeURIComponent)].join("/");
  const headers = { authorization: `Bearer ${KEY}`, "content-type": "application/json" };
  const response = await fetch(address, { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  assert.ok(response.ok, text);
  return text && JSON.parse(text);
}

/** Runs `steps` on a new page, which must throw no error and load nothing from elsewhere. */
async function visit(address, steps, viewport = { width: 1366, height: 900 }) {
  const [page, faults] = [await browser.newPage({ viewport, locale: "en-US" }), []];
  page.setDefaultTimeout(90_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => line.text().includes("Content Security Policy") && faults.push(line.text()));
  await page.route(
    ({ origin, protocol }) => protocol.startsWith("http") && origin !== url,
    (route) => (faults.push(route.request().url()), route.abort()),
  );
  await page.goto(address);
  await steps(page);
  await page.close();
  assert.deepEqual(faults, []);
}

const signedIn = (steps, viewport) => visit(`${url}/#key=${KEY}`, steps, viewport);
const see = (page, text) => page.getByText(text).filter({ visible: true }).first().waitFor();
const save = (page, name) => SCREENSHOTS && page.screenshot({ path: join(SCREENSHOTS, `${name}.png`), fullPage: true });

/** The tables that have a column out of sight. */
const cutOff = (page) =>
  page
    .locator("div.scroll")
    .evaluateAll((all) => all.filter((one) => one.scrollWidth > one.clientWidth).map((one) => one.ariaLabel));

test("the keyboard alone signs in, opens a learner and signs out", () =>
  visit(url, async (page) => {
    // Each of the demo's 70 drivers has a button.
    async function tabTo(text) {
      for (let presses = 0; presses < 200; presses++) {
        await page.keyboard.press("Tab");
        if ((await page.evaluate(() => document.activeElement.textContent)) === text) return;
      }
      assert.fail(`Tab never reaches ${text}`);
    }
    await page.keyboard.type("wrong\n");
    await see(page, "Not signed in");
    await save(page, "sign-in");
    await page.keyboard.type(`${KEY}\n`);
    await see(page, "fleet, auto");
    await page
      .getByRole("row")
      .filter({ hasText: "budgeted, " })
      .getByRole("cell")
      .nth(4)
      .getByText(/^[1-9]/)
      .waitFor();
    await save(page, "overview");
    assert.deepEqual(await cutOff(page), []);
    await tabTo("rides");
    await page.keyboard.press("Enter");
    await see(page, "Recent decisions");
    await tabTo("Sign out");
    await page.keyboard.press("Enter");
    await page.getByLabel("Key").waitFor();
    assert.equal(await page.evaluate(() => sessionStorage.length), 0);
  }));

test("each kind has its own view, with live charts", () =>
  signedIn(async (page) => {
    const titles = {
      fleet: "A free driver is now worth",
      reusable: "are busy",
      matching: "Stock",
      budgeted: "Burn against pace",
      exposure: "floors in this phase",
      incentives: "95% bounds",
      positioning: "Mean demand",
    };
    for (const [kind, title] of Object.entries(titles)) {
      await page.getByRole("link", { name: "Allotter" }).click();
      await page
        .getByRole("row")
        .filter({ hasText: `${kind}, ` })
        .getByRole("link")
        .click();
      await see(page, title);
      await page.getByRole("img", { name: /^Arrivals per minute, now: all [1-9]/ }).waitFor();
      await save(page, kind);
      assert.deepEqual(await cutOff(page), [], kind);
    }
    const arrivals = await page.locator(".tiles dd").first().textContent();
    await page.waitForFunction((old) => document.querySelector(".tiles dd").textContent !== old, arrivals);
  }));

test("a recommender's page shows the feature that matters, under its name as text", () =>
  signedIn(async (page) => {
    const [learner, name] = [["features", "learners", "shop"], "<b>plan</b>"];
    await send("POST", [], { id: "features" });
    await send("PUT", learner, { kind: "budgeted", clock: "event", options: [{ id: "a" }, { id: "b" }] });
    for (let round = 0; round < 80; round++) {
      const best = round % 2 ? "a" : "b";
      const features = { [name]: best, noise: round % 7 };
      const { id, assignments } = await send("POST", [...learner, "arrivals"], { features });
      await send("POST", [...learner, "feedback"], { id, reward: Number(assignments[0].option === best) });
    }
    await page.getByRole("link", { name: "shop" }).click();
    const first = page.getByRole("region", { name: "Features that matter" }).getByRole("row").nth(1);
    await first.getByText(name).waitFor();
    await save(page, "features");
  }));

test("the demo's experiment leads its page, with the lift over time", () =>
  signedIn(async (page) => {
    await page.getByRole("link", { name: "ads" }).click();
    await see(page, "With 95% confidence the difference is between");
    await page.getByRole("img", { name: /^The lift, .*at least -?\d/ }).waitFor();
    assert.equal(await page.locator("h2").first().textContent(), "Is it better?");
    await save(page, "experiment");
  }));

test("an admin runs an experiment, pauses, changes a budget and goes back, and a viewer only reads", async () => {
  const learner = ["control", "learners", "ads"];
  await send("POST", [], { id: "control" });
  const options = ["good", "bad"].map((id) => ({ id, max_consumption: { usd: 1 } }));
  await send("PUT", learner, { kind: "budgeted", clock: "event", budgets: { usd: 9000 }, options });
  const spec = () => send("GET", learner);
  await visit(`${url}/#key=${KEY}`, async (page) => {
    const dialog = page.getByRole("dialog");
    const press = (name) => page.getByRole("button", { name, exact: true }).click();
    async function confirm(name) {
      await dialog.getByRole("button", { name, exact: true }).click();
      await dialog.waitFor({ state: "detached" });
    }
    await page.goto(`${url}/#/control/ads`);
    await press("Start an experiment");
    await dialog.getByLabel(/^Control/).selectOption("semi_bwk");
    await dialog.getByRole("button", { name: "Start" }).click();
    await dialog.getByText("needs a `horizon`").waitFor();
    await save(page, "dialog");
    await dialog.getByLabel(/^Control/).selectOption("uniform");
    await confirm("Start");
    for (let batch = 0; batch < 10; batch++) {
      const arrivals = Array.from({ length: 100 }, (_, index) => ({ id: `view-${batch}-${index}` }));
      const { results } = await send("POST", [...learner, "arrivals", "batch"], { arrivals });
      const feedback = results.map(({ id, assignments }) => ({ id, reward: Number(assignments[0].option === "good") }));
      await send("POST", [...learner, "feedback", "batch"], { feedback });
    }
    await see(page, "Yes, auto is better.");
    await press("Change the share");
    await dialog.getByLabel("share").fill("10");
    await confirm("Save");
    await see(page, "uniform has 10% of the traffic");
    await press("Pause bad");
    await confirm("Pause");
    await page.getByRole("row").filter({ hasText: "bad" }).getByText("paused", { exact: true }).waitFor();
    await press("Change the budget usd");
    await dialog.getByLabel("Amount").fill("50");
    await confirm("Save");
    await see(page, "/budgets/usd: 9000 → 50");
    await save(page, "control");
    await press("Go back to version 2");
    await confirm("Go back");
    const { budgets, experiment, options } = await spec();
    assert.deepEqual([budgets.usd, experiment.share, options[1].paused], [9000, 0.5, true]);
    await press("End the experiment");
    await confirm("End it");
    await see(page, "has ended");
    assert.equal((await spec()).experiment, undefined);
  });

  const { key } = await send("POST", ["control", "keys"], { role: "viewer" });
  await visit(`${url}/#key=${key}`, async (page) => {
    const find = () => page.getByRole("button", { name: "Find" }).click();
    await page.getByRole("link", { name: "See who changed what" }).click();
    await see(page, "key created");
    await page.getByRole("link", { name: "ads" }).click();
    await see(page, "/options/bad/paused: false → true");
    assert.equal(await page.getByRole("button", { name: /Pause|Resume|Change|Go back|experiment/ }).count(), 0);
    await page.getByLabel("Decision id").fill("view-3-7");
    await find();
    await see(page, '"id": "view-3-7"');
    await page.getByLabel("Decision id").fill("nothing");
    await find();
    await see(page, "there is no decision `nothing`");
    await page.getByRole("button", { name: "Clear" }).click();
    await page.getByRole("textbox", { name: "Option" }).fill("bad");
    await page.getByRole("combobox", { name: "Variant" }).selectOption("control");
    await find();
    await see(page, "of the last 1,000 decisions match");
    const rows = page.getByRole("region", { name: "Matching decisions" }).locator("tbody tr");
    assert.equal(await rows.filter({ hasText: /uniformbad/ }).count(), 50);
    await save(page, "search");
    assert.deepEqual(await cutOff(page), []);
  });
  await send("DELETE", ["control"]);
});

/** Whether the map has pixels of a mark's own colour. It runs in the page. */
function isDrawn(mark) {
  const canvas = document.querySelector("canvas.map");
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${mark}`);
  const wanted = [...hex.match(/\w\w/g).map((pair) => parseInt(pair, 16)), 255];
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  for (let start = 0; start < data.length; start += 4) {
    if (wanted.every((value, channel) => data[start + channel] === value)) return true;
  }
  return false;
}

const seeOnMap = (page, mark) => page.waitForFunction(isDrawn, mark, { polling: 500 });

test("the demo's map has waiting riders, bookings and advised moves, in light and dark", () =>
  signedIn(async (page) => {
    await page.getByRole("link", { name: "rides" }).click();
    await see(page, "A free driver is now worth");
    for (const colorScheme of ["light", "dark"]) {
      await page.emulateMedia({ colorScheme });
      await Promise.all(["rider", "booking", "move"].map((mark) => seeOnMap(page, mark)));
      await save(page, `map-${colorScheme}`);
    }
    assert.equal(await page.locator(".warning:visible").count(), 0);
  }));

test("the page follows riders through the queue, and a driver into silence", () =>
  signedIn(async (page) => {
    const [learner, id] = [["queue", "learners", "cabs"], `<img src=x onerror="alert(1)">`];
    const at = (minutes) => new Date(Date.UTC(2024, 0, 1, 8, minutes)).toISOString();
    const place = (north) => ({ lat: 40 + north, lon: -74 });
    const post = (route, body) => send("POST", [...learner, route], body);
    const drawn = async () => {
      const marks = ["rider", "booking", "silent", "move"];
      const found = await Promise.all(marks.map((mark) => page.evaluate(isDrawn, mark)));
      return marks.filter((_, index) => found[index]);
    };
    const tile = page.locator(".tiles .card").filter({ hasText: "Waiting" }).locator("dd");
    await send("POST", [], { id: "queue" });
    const options = [{ id, location: place(0) }];
    const spec = { kind: "fleet", policy: "nearest", clock: "event", max_silence_seconds: 300, options };
    await send("PUT", learner, spec);
    await post("clock", { at: at(0) });
    await page.goto(`${url}/#/queue/cabs`);
    await see(page, "1 free");
    assert.deepEqual(await drawn(), []);

    await post("arrivals", { id, pickup: place(0.001), seats: 6, wait_seconds: 120 });
    await post("arrivals", { id: "later", pickup: place(-0.001), pickup_at: at(50) });
    await see(page, "1 booked");
    await see(page, "In the queue");
    assert.deepEqual(await drawn(), ["rider", "booking"]);
    assert.deepEqual(await tile.allTextContents(), ["2", "0 expired, 0\u00a0withdrawn"]);

    await post("feedback", { id: "later", cancelled: true });
    await post("clock", { at: at(10) });
    for (const text of ["1 silent", "Its time in the queue ran out", "Cancelled while it waited"])
      await see(page, text);
    assert.deepEqual(await drawn(), ["silent"]);
    assert.deepEqual(await tile.allTextContents(), ["0", "1 expired, 1\u00a0withdrawn"]);
    assert.equal(await page.locator("img").count(), 0);
    await send("DELETE", ["queue"]);
  }));

test("a phone needs no sideways scrolling", () =>
  signedIn(async (page) => {
    const width = () => page.evaluate(() => document.documentElement.scrollWidth);
    await see(page, "fleet, auto");
    assert.equal(await width(), PHONE.width);
    await page.getByRole("link", { name: "rides" }).click();
    await see(page, "A free driver is now worth");
    await seeOnMap(page, "move");
    await page
      .getByTitle(/^From about \d.* to \d/)
      .first()
      .waitFor();
    await save(page, "phone");
    assert.equal(await width(), PHONE.width);
  }, PHONE));

test("empty states, warnings and errors are said, and users' text stays text", () =>
  signedIn(async (page) => {
    const name = `<img src=x onerror="alert(1)">/#?`;
    const learner = [name, "learners", name];
    await send("POST", [], { id: name });
    await see(page, "This tenant has no learners yet");
    const options = [{ id: name, max_consumption: { [name]: 1 } }];
    await send("PUT", learner, { kind: "budgeted", budgets: { [name]: 10 }, options });
    await page.getByRole("link", { name }).click();
    await see(page, "No arrival has been decided yet");
    await send("POST", [...learner, "arrivals"], { id: name });
    await send("POST", [...learner, "feedback"], { id: name, reward: 1, consumption: { [name]: 10 } });
    await see(page, `The budget \`${name}\``);
    await see(page, "completed");
    await save(page, "warning");
    assert.equal(await page.locator("img").count(), 0);

    await page.context().setOffline(true);
    await see(page, "the server cannot be reached");
    await page.context().setOffline(false);
    await page.locator("#trouble").waitFor({ state: "hidden" });
    await send("DELETE", [name]);
    await see(page, "Not found");
  }));

test("/docs renders the OpenAPI document", () =>
  visit(`${url}/docs`, async (page) => {
    await page.getByText("Estimate what a fixed policy would have earned").click();
    await see(page, "Try it out");
    assert.equal(await page.getByText("Could not resolve reference").count(), 0);
    await save(page, "docs");
  }));

test("a report is one file that draws its plots", () => {
  const report = join(folder, "report.html");
  const simulate = "simulate assortment --rounds 300 --runs 3 --policies auto,semi_bwk --report";
  execFileSync(ALLOTTER, [...simulate.split(" "), report]);
  return visit(`file://${report}`, async (page) => {
    await see(page, "Reward in each run");
    assert.equal(await page.locator("canvas").count(), 2);
    assert.equal(await page.locator(".figures tbody tr").count(), 2);
    await save(page, "report");
  });
});
