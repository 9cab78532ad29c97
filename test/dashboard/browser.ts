import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { buildDashboard } from '../../scripts/build/dashboard.js';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const NO_BROWSER = `none of ${NAMES.join(', ')} is on PATH`;
const QUIET = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

const executablePath = NAMES.flatMap((name) =>
  (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
).find(existsSync);

/** Gives the function that opens a page. A script error or a breach of the security policy fails the test. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    if (!executablePath && process.env.REQUIRE_BROWSER) throw new Error(`REQUIRE_BROWSER is set, but ${NO_BROWSER}.`);
    if (!executablePath) return void process.stderr.write(`Skipping the dashboard's tests: ${NO_BROWSER}.\n`);
    await buildDashboard();
    browser = await chromium.launch({ executablePath, args: QUIET });
  });
  beforeEach(({ skip }) => skip(!executablePath, NO_BROWSER));
  afterAll(() => browser?.close());

  return async (url, options = {}) => {
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...options });
    const faults = [];
    const requested = [];
    page.on('pageerror', (error) => faults.push(error.message));
    page.on(
      'console',
      (message) => /Content Security Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
    );
    page.on('request', (request) => requested.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    // The page rests 2 or 3 s between two reads of a figure, which a test would spend waiting.
    await page.addInitScript(() => {
      const wait = window.setTimeout;
      window.setTimeout = (run, delay, ...rest) => wait(run, delay === 2000 || delay === 3000 ? 400 : delay, ...rest);
    });
    await page.goto(url);
    const panel = (name) => page.getByRole('region', { name, exact: true });
    return {
      page,
      requested,
      panel,
      sees: (name, text) => panel(name).getByText(text).first().waitFor(),
      click: (name) => page.getByRole('button', { name, exact: true }).first().click(),
      confirm: (name) => page.getByRole('dialog').getByRole('button', { name }).click(),
    };
  };
}
