// Holds a page to axe, and to its window.

import assert from "node:assert/strict";
import path from "node:path";

import axe from "axe-core";

const WINDOWS = { phone: { width: 360, height: 740 }, desktop: { width: 1280, height: 800 } };

const EVERY_LOOK = Object.keys(WINDOWS).flatMap((window) => [[window, "light"], [window, "dark"]]);

/** `looks` are pairs of a window and a colour scheme. With `SCREENSHOTS` set, every pair is tried, and its picture saved. */
export async function inspect(page, name, looks) {
  assert.doesNotMatch(await page.content(), /Unknown localization/, name);
  await page.evaluate(axe.source);
  for (const [window, colorScheme] of process.env.SCREENSHOTS ? EVERY_LOOK : looks) {
    await page.setViewportSize(WINDOWS[window]);
    await page.emulateMedia({ colorScheme });
    const label = `${name}-${window}-${colorScheme}`;
    const { violations } = await page.evaluate(() => globalThis.axe.run({ resultTypes: ["violations"] }));
    assert.deepEqual(violations.map((it) => `${it.id}: ${it.nodes.map((node) => node.html)}`), [], label);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${label} scrolls sideways`);
    assert.ok((await page.locator(".brand").boundingBox()).height < 40, `${label} breaks the brand's name`);
    if (process.env.SCREENSHOTS) await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${label}.png`), fullPage: true });
  }
}
