// Run by scripts/pictures, with a node's URL and a folder.

import { chromium } from "playwright-core";

import { options } from "../browser/support/chromium.js";

const [url, folder] = process.argv.slice(2);
const browser = await chromium.launch(options);
const page = await browser.newPage({ locale: "en-GB", viewport: { width: 1280, height: 720 } });
await page.goto(`${url}/admin`);
await page.fill("#username", "admin");
await page.fill("#password", process.env.SIGNET_ADMIN_PASSWORD);
await page.keyboard.press("Enter");
await page.waitForURL(`${url}/admin`);
await page.screenshot({ path: `${folder}/console.png` });
await page.goto(`${url}/admin/users`);
for (const name of ["ann", "Access"]) await page.getByRole("link", { name, exact: true }).click();
await page.waitForURL(/access/);
await page.screenshot({ path: `${folder}/access.png` });
await browser.close();
