// Every page in the router's list, on a room with shards.

import assert from "node:assert/strict";
import { test } from "node:test";

import { open, press, profile, signIn } from "../browser/support/browser.js";
import { Visitor, admin, eventually } from "../browser/support/http.js";
import { inspect } from "../browser/support/inspect.js";
import { ADMIN, at, post, routesFor, world } from "./support.js";

const MARKUP = `"'><img src=x onerror=alert(1)>`;
const NOT_PAGES = ["/admin/", "/admin/routes", "/admin/names", "/admin/groups/export"];

const { user, group, method, source, addressOf } = await world(MARKUP);
const boss = await Visitor.signedIn(ADMIN);
const paths = (await routesFor(boss)).map((route) => route.path).filter((page) => !NOT_PAGES.includes(page));
/** States that a route's first address doesn't show. */
const OTHERS = {
  "rule-methods": at("/admin/group/rules/new", { group }),
  "rule-sources": at("/admin/group/rules/new", { group, method }),
  "check-denied": at("/admin/check", { user: user.id, method, source }),
  "check-everyone": at("/admin/check", { method, source, item: `plasma current${MARKUP}` }),
  "no-match": at("/admin/users", { q: `nobody${MARKUP}` }),
};
const pages = [...paths.map((page) => [page.slice(1).replaceAll("/", "-"), addressOf(page)]), ...Object.entries(OTHERS)];
const shards = async () => (await admin("GET", "/cluster")).rooms[0].shards;

test("a shard is added and removed, and the ring shows each one's share and health", async () => {
  const [room, urls] = ["main", process.env.SPARE_SHARD];
  assert.match((await post(boss, at("/admin/cluster/add-shard", { room }), { urls: "nonsense" })).text, /class="error">This must hold Redis URLs/);
  const refused = await post(boss, at("/admin/cluster/add-shard", { room }), { urls: "nonsense://:hunter2@host" });
  assert.ok(refused.text.includes('class="error"') && !refused.text.includes("hunter2"));
  const [removed] = await shards();
  await post(boss, at("/admin/cluster/add-shard", { room }), { urls });
  const ring = await eventually(async () => (await boss.open(at("/admin/cluster"))).text.match(/.*>3 \/ 3<.*/s)?.[0]);
  for (const { address, share } of await shards()) assert.ok(ring.includes(`<title>${address}: ${(share * 100).toFixed(1)}%</title>`), address);
  await post(boss, at("/admin/cluster/remove-shard", { room, shard: urls.slice("redis://".length) }));
  assert.deepEqual((await shards()).map((shard) => shard.address === removed.address), [true, false]);
  assert.equal((await post(boss, at("/admin/cluster/retire-room", { room }))).status, 409);
});

test("a room without nodes is shown as such, and can be retired", async () => {
  await admin("PUT", "/rooms/annex/shards", { urls: [process.env.SPARE_SHARD] });
  assert.match((await boss.open(at("/admin/cluster"))).text, /Room annex.*no live nodes.*>0 \/ 1</s);
  await post(boss, at("/admin/cluster/retire-room", { room: "annex" }));
  assert.deepEqual((await admin("GET", "/cluster")).rooms.map((room) => room.name), ["main"]);
});

test("every page has all its texts in both languages, and no name becomes markup", async () => {
  await admin("PATCH", "/settings", { brand_name: MARKUP });
  for (const language of ["en", "zh-CN"]) {
    for (const [name, address] of pages) {
      const { status, text, headers } = await boss.send(address, { headers: { "accept-language": language } });
      assert.equal(status, 200, name);
      assert.ok(text.includes(`<html lang="${language}">`), name);
      assert.doesNotMatch(text, /Unknown localization|<img src=x|<style| style=|<script>/, name);
      assert.match(headers["content-security-policy"], /^default-src 'none'; script-src 'self'; style-src 'self'/, name);
    }
  }
  await admin("PATCH", "/settings", { brand_name: null });
});

/** Few pages that between them have every kind of element: most differ only in their words, and axe is slow. */
async function covering() {
  const kindsIn = (html) => html.match(/<[a-z]\w*(?: (?:class|type)="(?!is-)[^"]*")?/g);
  const kinds = new Map();
  for (const page of pages) kinds.set(page, new Set(kindsIn((await boss.send(page[1])).text)));
  const chosen = [];
  for (;;) {
    const [page, its] = [...kinds].reduce((best, next) => (next[1].size > best[1].size ? next : best));
    if (its.size === 0) return chosen;
    chosen.push(page);
    for (const kind of [...its]) for (const left of kinds.values()) left.delete(kind);
  }
}

// Between them, the two passes cover both languages, both widths and both schemes.
for (const [locale, window, colorScheme] of [["en-GB", "desktop", "light"], ["zh-CN", "phone", "dark"]]) {
  test(`in ${locale}, on a ${colorScheme} ${window}, axe finds no fault and nothing is cut off`, async (t) => {
    const context = await profile(t, { locale });
    const page = await open(context, at("/admin"));
    await signIn(page, ADMIN);
    const look = async (name) => {
      await inspect(page, `${name}-${locale}`, [[window, colorScheme]]);
      assert.equal(await page.locator("main img").count(), 0, `${name} has made an image of a name`);
    };
    for (const [name, address] of process.env.SCREENSHOTS ? pages : await covering()) {
      await page.goto(address);
      await look(name);
    }

    const submit = async (name, address, prepare) => {
      await page.goto(addressOf(address));
      await prepare?.();
      await press(page, await page.locator("main .buttons [type=submit]").textContent());
      await look(name);
    };
    const choose = (text) => () => page.setInputFiles("#file", { name: "users.csv", mimeType: "text/csv", buffer: Buffer.from(text) });
    await submit("faults", "/admin/users/new", () => page.fill("#username", user.username));
    assert.equal(await page.inputValue("#username"), user.username);
    await submit("secret", "/admin/application/secret");
    await submit("reset-link", "/admin/user/reset-link");
    await submit("import-tried", "/admin/users/import", choose("username,password_hash\nnew,\n"));
    await submit("import-refused", "/admin/users/import", choose(`username,password_hash,status\nnew,,x${MARKUP}\n`));
    assert.match(await page.textContent("main table"), locale === "zh-CN" ? /status 必须是 active/ : /status must be active/);
    await page.goto(addressOf("/admin/user"));
    assert.equal(await page.locator("h1").textContent(), `mei${MARKUP}`);
  });
}
