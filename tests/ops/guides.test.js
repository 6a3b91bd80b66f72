// What the first guides have the reader do in a browser.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { test } from "node:test";

import { press, profile } from "../browser/support/browser.js";
import { serve } from "../browser/support/http.js";
import { plugIn } from "../factors/authenticator.js";

const { INVITATION, SITE, WIKI_PORT, TAKE_AWAY, FOLDER } = process.env;

test("Ann makes a passkey, reaches the wiki with it, and is shut out when she leaves her group", async (t) => {
  await serve((request, response) => response.end(`Hello, ${request.headers["x-auth-username"]}`), Number(WIKI_PORT));
  const context = await profile(t);
  await context.addInitScript(() => globalThis.PublicKeyCredential && (PublicKeyCredential.isConditionalMediationAvailable = undefined));
  const page = await context.newPage();
  await plugIn(page);
  await page.goto(INVITATION);
  await press(page, "Create a passkey");
  await context.clearCookies();
  await page.goto(SITE);
  await press(page, "Use a passkey");
  assert.deepEqual([page.url(), await page.textContent("body")], [SITE, "Hello, ann"]);

  execSync(TAKE_AWAY, { cwd: FOLDER });
  assert.equal((await page.reload()).status(), 403);
  await page.getByRole("link", { name: "Use another account" }).waitFor();
});
