/** The built console, served by the real gateway under a base path, in the machine's Chromium. */
import { existsSync, readFileSync } from "node:fs";
import { delimiter, extname, join } from "node:path";
import { chromium } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { demoSql } from "../../scripts/demo.ts";
import demo from "../../sluice.config.ts";
import { startTrino } from "../standins/index.ts";
import { KEYS, startGateway } from "../support/gateway.ts";
import { ROOT } from "../support/workerd.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome.exe"];
const MAC_APPS = ["Chromium", "Google Chrome"].map((name) => `/Applications/${name}.app/Contents/MacOS/${name}`);
const QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
const TYPES = { ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".txt": "text/plain" };

function findChromium(): string {
  const { CHROMIUM_PATH, PATH = "" } = process.env;
  const onPath = PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const found = (CHROMIUM_PATH ? [CHROMIUM_PATH] : [...onPath, ...MAC_APPS]).find((path) => existsSync(path));
  if (!found) throw new Error("Chromium was not found. Install it, or set CHROMIUM_PATH to its executable.");
  return found;
}

function serveAsset(request: Request): Response {
  const file = join(ROOT, "dist/assets", new URL(request.url).pathname);
  if (!existsSync(file)) return new Response(null, { status: 404 });
  return new Response(readFileSync(file), { headers: { "content-type": TYPES[extname(file)] } });
}

/** The demo's config, with a Trino stand-in as the source `lake`, and whatever `more` adds to each section. */
export async function startConsole(more: (trino) => Record<string, object> = () => ({})) {
  const executablePath = findChromium();
  const trino = await startTrino();
  const added = more(trino);
  const config = Object.fromEntries(
    ["sources", "endpoints", "webhooks", "schedules", "limits"].map((name) => [
      name,
      { ...demo[name], ...added[name] },
    ]),
  );
  config.sources.lake = trino.source;
  const gateway = await startGateway(config, {
    basePath: "/sql",
    env: { SLUICE_KEY: KEYS.admin },
    worker: { serviceBindings: { ASSETS: serveAsset } },
  });
  for (const sql of demoSql()) {
    expect((await gateway.call("/sql/v1/sql", { json: { source: "demo", sql } })).status).toBe(200);
  }
  const browser = await chromium.launch({ executablePath, args: QUIET });

  /** Each test that opens a page also checks that it raised no error, broke no policy and kept to the gateway. */
  async function open(fragment = `key=${KEYS.admin}`, options = {}) {
    const permissions = ["clipboard-read", "clipboard-write"];
    const context = await browser.newContext({ viewport: { width: 1280, height: 760 }, permissions, ...options });
    context.setDefaultTimeout(20_000);
    const page = await context.newPage();
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
    page.on("request", (request) => {
      const url = request.url().replace(/^blob:|#.*/g, "");
      const isOwn = url.startsWith(gateway.url) || url.startsWith("data:");
      if (!isOwn || Object.values(KEYS).some((key) => url.includes(key))) faults.push(url);
    });
    onTestFinished(async () => {
      await context.close();
      expect(faults).toEqual([]);
    });
    await page.goto(`${gateway.url}/sql#${fragment}`);
    return page;
  }

  return { trino, gateway, open, close: () => Promise.all([browser.close(), gateway.close(), trino.close()]) };
}

export type TestConsole = Awaited<ReturnType<typeof startConsole>>;

export const eventually = (read: () => unknown) => expect.poll(read, { timeout: 20_000 });

export const editorOf = (page) => page.getByRole("textbox", { name: "SQL" });
export const button = (scope, name: string) => scope.getByRole("button", { name, exact: true });
export const statusOf = (page) => page.getByRole("status").innerText();
export const clipboardOf = (page) => page.evaluate(() => navigator.clipboard.readText());

/** The cells of a row, counted from 1. */
export function cellsOf(page, row: number): Promise<string[]> {
  return page
    .locator(`[aria-rowindex="${row + 1}"]`)
    .getByRole("gridcell")
    .allTextContents();
}

/** Replaces the example, once it is there. */
export async function write(page, sql: string, source?: string): Promise<void> {
  if (source) await page.getByLabel("Source", { exact: true }).selectOption({ label: source });
  await eventually(() => editorOf(page).innerText()).toContain("SELECT");
  await editorOf(page).press("ControlOrMeta+a");
  await page.keyboard.insertText(sql);
}

export async function run(page, sql: string, source?: string): Promise<void> {
  await write(page, sql, source);
  await page.keyboard.press("ControlOrMeta+Enter");
}

/** For looking at: `SCREENSHOTS=folder npm run test:browser`. */
export async function photograph(page, name: string): Promise<void> {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}
